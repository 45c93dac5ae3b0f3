"""A router in session, and which of its reports belongs to which flow."""

from collections.abc import Iterator, Mapping
from itertools import count

from sidestep.pcep.policy import Policy, color_in, configured_id
from sidestep.pcep.wire.peer import Peer
from sidestep.pcep.wire.values import Report, State

_LIKENESS_NEEDED = 2, 1, 0


class HeadEnd:
    """A router's reports, by `Policy.key`. `encoded` has the policies that it is meant to hold."""

    def __init__(self, name: str, peer: Peer, encoded: Mapping[str, Policy]) -> None:
        self.name, self.peer, self._encoded = name, peer, encoded
        self.reports: dict[str, Report] = {}
        self._keys: dict[int, str] = {}
        for likeness in _LIKENESS_NEEDED:
            for report in list(peer.reports.values()):  # Of two namesakes, one is forgotten.
                if report.plsp_id not in self._keys:
                    self._file(report, self._key_for(report, likeness))

    def take(self, report: Report) -> str | None:
        """Returns the key of the policy that the report is about."""
        key = self._keys.get(report.plsp_id)
        if report.removed:
            self.forget(key)
            return key
        key = key or next(filter(None, (self._key_for(report, x) for x in _LIKENESS_NEEDED)), None)
        self._file(report, key)
        return key

    def forget(self, key: str | None) -> None:
        if key and (report := self.reports.pop(key, None)):
            del self._keys[report.plsp_id]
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

    def _key_for(self, report: Report, likeness: int) -> str | None:
        """FRR gives unnamed policies one name, so those are told apart by what they hold."""
        if color_in(report.name):
            return report.name
        if not report.endpoint:
            return None
        for key in _numbered(configured_id(self.name, report)):
            known = self._encoded.get(key)
            if key in self.reports:
                continue
            if not likeness or (known and _likeness(known, report) >= likeness):
                return key
            if not known:
                break
        return None


def _numbered(flow_id: str) -> Iterator[str]:
    yield flow_id
    yield from (f"{flow_id}~{number}" for number in count(2))


def _likeness(policy: Policy, report: Report) -> int:
    same_rate = policy.has_rate(report.constraints)
    return same_rate + (same_rate and report.labels == policy.labels)
