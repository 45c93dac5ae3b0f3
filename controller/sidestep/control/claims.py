"""Which flow has which packets."""

from collections import defaultdict
from collections.abc import Mapping

from sidestep.dataplane import Claim, Selector
from sidestep.dataplane.selector import Prefix, claims_of
from sidestep.model import FlowRequest


class Claims:
    """The flows' claims, looked up by flow, by their two nodes or by prefix."""

    def __init__(self) -> None:
        self.by_flow: dict[str, list[Claim]] = {}
        self.by_prefix: dict[Prefix, set[str]] = defaultdict(set)
        self._by_nodes: dict[tuple[str, str], dict[Selector, str]] = defaultdict(dict)

    def between(self, ingress: str, egress: str) -> Mapping[Selector, str]:
        return self._by_nodes.get((ingress, egress), {})

    def add(self, request: FlowRequest, selector: Selector) -> None:
        """These replace the flow's earlier claims."""
        self.remove(request.id)
        self.by_flow[request.id] = list(claims_of(request, selector))
        for ingress, egress, packets in self.by_flow[request.id]:
            self._by_nodes[ingress, egress][packets] = request.id
        for prefix in selector.prefixes:
            self.by_prefix[prefix].add(request.id)

    def remove(self, flow_id: str) -> None:
        for ingress, egress, packets in self.by_flow.pop(flow_id, ()):
            if self.between(ingress, egress).get(packets) == flow_id:
                del self._by_nodes[ingress, egress][packets]
            for prefix in packets.prefixes:
                self.by_prefix[prefix].discard(flow_id)
                if not self.by_prefix[prefix]:
                    del self.by_prefix[prefix]
