"""`d-lbah`: D-LBAH (Mbacke Babou and others, 2021), as the IRTE paper describes it."""

from collections import Counter
from typing import Annotated

from sidestep.algorithms.added_load import utilization_with
from sidestep.algorithms.base import About, Answer
from sidestep.algorithms.irte.label_limit import LabelLimited, bottleneck
from sidestep.algorithms.view import SLACK, NetworkView
from sidestep.model import Flow, FlowRequest


class DLbah(LabelLimited):
    """The shortest path until a link on it carries too many of the flows, then the idlest."""

    name = "d-lbah"

    threshold: Annotated[
        float, About("the part of all flows that one link may carry", least=0, most=1)
    ] = 0.35
    candidates: Annotated[int, About("paths listed for each flow", least=1, most=10_000)] = 32

    def __post_init__(self) -> None:
        self._counted: list[Flow] = []
        self._flows_on: Counter[str] = Counter()

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        default = view.shortest(request)
        if default is None:
            return None
        self._count(request, view)
        allowed = self.threshold * len(self._counted) * SLACK
        if all(self._flows_on[link] <= allowed for link in default.links):
            return default
        utilization = utilization_with(request, view)
        trails = self.affordable(self.path_set(request, view, self.candidates), utilization)
        if not trails:
            return default
        return view.along(
            min(trails, key=lambda one: round(bottleneck(one, utilization), 12)).links
        )

    def _count(self, request: FlowRequest, view: NetworkView) -> None:
        """Count the other flows on each link; only the new ones if none has moved or left."""
        flows = list(view.flows.values())
        if request.id in view.flows:
            flows = [flow for flow in flows if flow.id != request.id]
        if flows[: len(self._counted)] != self._counted:
            self._counted, self._flows_on = [], Counter()
        for flow in flows[len(self._counted) :]:
            links = {link for route in flow.routes for link in route.links}
            if flow.request.symmetric:
                links |= {view.network.opposite[link] for link in links}
            self._flows_on.update(links)
        self._counted = flows
