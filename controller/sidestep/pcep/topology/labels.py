"""Turns segments into the labels that routers read, and back (RFC 8660)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from sidestep.dataplane import Labels, Topology
from sidestep.model import Segment, SidestepError
from sidestep.pcep.topology.link_state import NodeSid

_IPV4_EXPLICIT_NULL, _IPV6_EXPLICIT_NULL = 0, 2


def label_in(block: range, sid: NodeSid) -> int | None:
    """None for an index beyond the block."""
    if sid.is_label:
        return sid.value
    return label if (label := block.start + sid.value) in block else None


@dataclass(frozen=True)
class LabelSpace:
    """The SIDs of a topology, by the names of its nodes and the ids of its links."""

    topology: Topology
    blocks: Mapping[str, range]
    node_sids: Mapping[str, NodeSid]
    adjacency_sids: Mapping[str, Sequence[int]]

    def labels(self, head: str, segments: Sequence[Segment]) -> Labels:
        """Each is read where the segment before it ends, and the first by the head end."""
        labels, reader = [], head
        for segment in segments:
            if segment.link is None:
                labels.append(self._node_label(segment.node or "", reader))
            else:
                labels.append(self._adjacency_label(segment.link, reader))
            reader = self._end_of(segment)
        return tuple(labels)

    def segments(self, head: str, labels: Sequence[int]) -> tuple[Segment, ...] | None:
        segments, reader = [], head
        for label in labels:
            if (segment := self._segment(label, reader)) is None:
                return None
            segments.append(segment)
            reader = self._end_of(segment)
        return tuple(segments)

    def stacks(self, head: str, segments: Sequence[Segment], path: Sequence[str]) -> list[Labels]:
        """The stack on each link of `path`, which is the nodes of one way that the list leads."""
        labels, stacks, done = self.labels(head, segments), list[Labels](), 0
        for here, there in pairwise(path):
            while done < len(segments) and segments[done].node == here:
                done += 1
            below = labels[done + 1 :]
            if done < len(segments) and (target := segments[done].node):
                stacks.append(self._on_the_way(target, there) + below)
            else:
                stacks.append(below)
                done += 1
        return stacks

    def _on_the_way(self, target: str, reader: str) -> Labels:
        """What stands for a node segment on the link into `reader`."""
        last_hop = self.node_sids[target].last_hop
        if reader != target or last_hop == "keep":
            return (self._node_label(target, reader),)
        if last_hop == "pop":
            return ()
        is_ipv6 = ":" in (self.topology.network.node(target).router_id or "")
        return (_IPV6_EXPLICIT_NULL if is_ipv6 else _IPV4_EXPLICIT_NULL,)

    def _node_label(self, node: str, reader: str) -> int:
        if node not in self.node_sids:
            raise SidestepError(f"{node} has no node SID; give its router id one")
        if node not in self.topology.nodes_up:
            raise SidestepError(f"the node SID of {node} leads nowhere while that router is down")
        sid = self.node_sids[node]
        if (label := label_in(self.blocks.get(reader, range(0)), sid)) is None:
            raise SidestepError(
                f"the node SID of {node}, index {sid.value}, is not within a label block of "
                f"{reader}; give {reader} a global-block that is large enough"
            )
        return label

    def _adjacency_label(self, link_id: str, reader: str) -> int:
        if not self.adjacency_sids.get(link_id):
            raise SidestepError(f"{link_id} has no adjacency SID; turn on segment routing there")
        # Its router may have given the label to another link since.
        if link_id not in self.topology.links_up:
            raise SidestepError(f"the adjacency SID of {link_id} is gone while that link is down")
        if self.topology.network.link(link_id).source != reader:
            raise SidestepError(f"the adjacency SID of {link_id} means nothing at {reader}")
        return self.adjacency_sids[link_id][0]

    def _segment(self, label: int, reader: str) -> Segment | None:
        if link := self._links.get((reader, label)):
            return Segment(link=link)
        block = self.blocks.get(reader, range(0))
        node = self._nodes.get((label - block.start, False)) if label in block else None
        node = node or self._nodes.get((label, True))
        return Segment(node=node) if node else None

    def _end_of(self, segment: Segment) -> str:
        return segment.node or self.topology.network.link(segment.link or "").destination

    @cached_property
    def _nodes(self) -> dict[tuple[int, bool], str]:
        """By SID. A router that works overrides one that had the same SID before it."""
        nodes = sorted(self.node_sids, key=self.topology.nodes_up.__contains__)
        return {(self.node_sids[x].value, self.node_sids[x].is_label): x for x in nodes}

    @cached_property
    def _links(self) -> dict[tuple[str, int], str]:
        """By router and label. Here too, what works overrides what is down."""
        links = sorted(self.adjacency_sids, key=self.topology.links_up.__contains__)
        link = self.topology.network.link
        return {(link(x).source, label): x for x in links for label in self.adjacency_sids[x]}
