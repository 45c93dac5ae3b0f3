"""An SR policy as it is wanted on its head end, and the names by which it is known again."""

import math
import re
from typing import NamedTuple

from sidestep.dataplane import Labels
from sidestep.model import FlowRequest
from sidestep.model.units import LARGEST
from sidestep.pcep.wire.values import Constraints, Report

_BYTES_PER_MEGABIT = 125_000
_INITIATED = re.compile(r"sidestep-([0-9]{1,10})-[0-9a-f.:]+_?")


class Policy(NamedTuple):
    """What a flow wants of its first router."""

    head: str
    key: str
    """Among its router's policies: the name of an initiated one, or a configured one's flow id."""
    ends: tuple[str, str]
    """The two router ids."""
    labels: Labels
    request: FlowRequest

    @property
    def is_initiated(self) -> bool:
        return not is_configured(self.key)

    @property
    def bytes_per_second(self) -> float | None:
        """What to tell the router. It would take that for a change of a configured policy."""
        return self.request.rate_mbps * _BYTES_PER_MEGABIT if self.is_initiated else None

    def has_rate(self, constraints: Constraints) -> bool:
        return math.isclose(self.request.rate_mbps, mbps_of(constraints), rel_tol=1e-6)

    def is_as(self, report: Report) -> bool:
        """A router need not report the bandwidth that it was told."""
        untold = report.constraints.bytes_per_second is None
        return report.labels == self.labels and (untold or self.has_rate(report.constraints))


def mbps_of(constraints: Constraints) -> float:
    mbps = (constraints.bytes_per_second or 0.0) / _BYTES_PER_MEGABIT
    return min(float(f"{mbps:.7g}"), LARGEST)  # PCEP's numbers have about seven digits.


def initiated_name(color: int, endpoint: str) -> str:
    """Says whose policy it is, and which, since FRR reports neither origin nor colour."""
    name = f"sidestep-{color}-{endpoint}"
    # FRR 8.4 writes one byte beyond its copy of a name. At these lengths malloc leaves none spare.
    return name + "_" * (len(name) % 16 == 8)


def color_in(name: str | None) -> int | None:
    """The colour of a policy that Sidestep initiated, and None for any other."""
    return int(found[1]) if (found := _INITIATED.fullmatch(name or "")) else None


def configured_id(head: str, report: Report) -> str:
    """The flow id of a router's own policy, such as `A:gold-CP@192.0.2.4`."""
    name = re.sub(r"[^A-Za-z0-9_.:-]+", "_", f"{head}:{(report.name or '').lstrip('-')}")
    return f"{name}@{report.endpoint}"


def is_configured(flow_id: str) -> bool:
    """No request can give its flow an id with an @."""
    return "@" in flow_id
