"""A router in session, and which of its reports belongs to which flow."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping

from sidestep.pcep.policy import Policy, color_in, configured_id, mbps_of
from sidestep.pcep.wire.peer import Peer
from sidestep.pcep.wire.values import Report, State

_TRAITS_IN_COMMON = 3, 2, 1
"""Of name, rate and labels. A report goes to the flow that is most like it."""


class HeadEnd:
    """A router's reports, by `Policy.key`. `encoded` has the policies that it is meant to hold."""

    def __init__(self, name: str, peer: Peer, encoded: Mapping[str, Policy]) -> None:
        self.name, self.peer = name, peer
        self.reports: dict[str, Report] = {}
        self._keys: dict[int, str] = {}
        self._numbers: dict[str, Iterator[str]] = {}
        # FRR gives unnamed policies one name, so those are told apart by what they hold.
        self._alike: dict[tuple[object, ...], list[str]] = defaultdict(list)
        for key, policy in reversed(list(encoded.items())):
            if not policy.is_initiated:
                traits = key.partition("~")[0], policy.request.rate_mbps, policy.labels
                for count in _TRAITS_IN_COMMON[:-1]:
                    self._alike[traits[:count]].append(key)
        for count in _TRAITS_IN_COMMON:
            for report in list(peer.reports.values()):  # Of two namesakes, one is forgotten.
                if report.plsp_id not in self._keys:
                    self._file(report, self._key_for(report, count))

    def take(self, report: Report) -> str | None:
        """Returns the key of the policy that the report is about."""
        key = self._keys.get(report.plsp_id)
        if report.removed:
            self.forget(key)
            return key
        key = key or next(filter(None, (self._key_for(report, x) for x in _TRAITS_IN_COMMON)), None)
        self._file(report, key)
        return key

    def forget(self, key: str | None) -> None:
        if key and (report := self.reports.pop(key, None)):
            del self._keys[report.plsp_id]
            self._numbers.pop(key.partition("~")[0], None)
            self.peer.reports.pop(report.plsp_id, None)

    def holdup(self, policy: Policy) -> str | None:
        """Why the policy is not active, unless the router says that it is."""
        report = self.reports.get(policy.key)
        if not report:
            return f"router {self.name} has not reported it yet"
        if report.labels != policy.labels:
            return f"router {self.name} has not taken its segment list yet"
        if report.state in (State.UP, State.ACTIVE):
            return None
        return f"router {self.name} reports it as {report.state.name.lower().replace('_', ' ')}"

    def _file(self, report: Report, key: str | None) -> None:
        if key:
            if (earlier := self.reports.get(key)) and earlier.plsp_id != report.plsp_id:
                self.forget(key)
            self._keys[report.plsp_id], self.reports[key] = key, report

    def _key_for(self, report: Report, traits_in_common: int) -> str | None:
        if color_in(report.name):
            return report.name
        if not report.endpoint:
            return None
        flow_id = configured_id(self.name, report)
        keys: Iterator[str]
        if traits_in_common == 1:
            keys = self._numbers.setdefault(flow_id, _numbered(flow_id))
        else:
            traits = flow_id, mbps_of(report.constraints), report.labels
            alike = self._alike.get(traits[:traits_in_common], [])
            keys = (alike.pop() for _ in range(len(alike)))
        return next((key for key in keys if key not in self.reports), None)


def _numbered(flow_id: str) -> Iterator[str]:
    yield flow_id
    yield from (f"{flow_id}~{number}" for number in itertools.count(2))
