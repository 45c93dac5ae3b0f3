"""Shortest paths: what the network does without traffic engineering."""

from collections.abc import Sequence

from sidestep.algorithms.base import Algorithm, Answer, Plan, PlanOptions
from sidestep.algorithms.lists import ListView, plain_route
from sidestep.algorithms.view import NetworkView
from sidestep.model import FlowRequest


class Shortest(Algorithm):
    """The path of least weight, whatever its load."""

    supports_ecmp = True

    def route(self, request: FlowRequest, view: NetworkView) -> Answer:
        return plain_route(request, view)

    def plan(
        self, requests: Sequence[FlowRequest], view: NetworkView, options: PlanOptions
    ) -> Plan | None:
        if not options.ecmp:
            return None
        lists = ListView(view, True)
        return Plan([lists.route(rows) if rows else None for rows in map(lists.shortest, requests)])
