"""Sends one router the difference between the policies that it reports and those that are wanted.

Initiation, rerouting, removal and every kind of restart are this one comparison.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

from sidestep.dataplane import Labels
from sidestep.pcep.head_end import HeadEnd
from sidestep.pcep.policy import Policy, is_configured
from sidestep.pcep.wire import encoding
from sidestep.pcep.wire.errors import Error, described
from sidestep.pcep.wire.values import Complaint, Report

ANSWER_SECONDS = 10.0
RETRY_SECONDS = 10.0
_MOST_UNANSWERED = 100
"""More could fill FRR's read buffer, at whose end it loses a message."""

# Each of these follows "router A".
_NO_INITIATIONS = "takes no policies from a PCE; add `pce-initiated` to its `pce` section"
_NOT_DELEGATED = "has not delegated the policy to this controller"
_NO_UPDATES = "takes no updates from a PCE"
_OBSTACLES = _NO_INITIATIONS, _NOT_DELEGATED, _NO_UPDATES
_COLOR_IN_USE = "; FRR is silent if a policy of its own has that color and endpoint"

Command = Callable[[int], bytes]


class _Sent(NamedTuple):
    srp_id: int
    wanted: Policy | None
    initiates: bool
    at: float


class _Refusal(NamedTuple):
    wanted: Policy | None
    cause: str
    at: float


class Reconciler:
    """It has one command at a time under way for a policy, and says when that has `settled`.

    `settled` gets the policy's key, and the cause if the router does not have it as wanted.
    `fallback` gives the list for a configured policy whose flow is down.
    """

    def __init__(
        self,
        head: HeadEnd,
        wanted: Mapping[str, Policy],
        fallback: Callable[[Report], Labels | None],
        settled: Callable[[str, str | None], None],
    ) -> None:
        self.head, self._wanted, self._fallback, self._settled = head, wanted, fallback, settled
        self.unheard: set[str] = set()
        """Configured policies with news for the controller. Their flows may yet come or change."""
        self.refusals: dict[str, _Refusal] = {}
        self._due: dict[str, None] = {}
        self._sent: dict[str, _Sent] = {}
        self._keys: dict[int, str] = {}
        """By SRP-ID."""

    @property
    def is_settled(self) -> bool:
        return not (self._due or self._sent or self.unheard or self.refusals)

    def compare(self, keys: Iterable[str]) -> None:
        """One with a command under way is compared once that is answered."""
        self._due.update(dict.fromkeys(keys))
        while self._due and len(self._sent) < _MOST_UNANSWERED:
            del self._due[key := next(iter(self._due))]
            if key not in self._sent:
                self._compare(key)

    def reported(self, key: str | None, report: Report) -> None:
        """A report that crosses a command on the wire is not its answer, unless it is as wanted."""
        asked = self._keys.get(report.srp_id) or key
        if asked and (sent := self._sent.get(asked)):
            held = self.head.reports.get(asked)
            # FRR answers an initiation with the policy as it is, if it has it already.
            is_found = held is not None and sent.initiates
            if is_found or self._command(asked, sent.wanted, held) is None:
                self._answered(asked, None)
            elif report.srp_id == sent.srp_id:
                self._answered(asked, "answered with another policy than it was sent")
        self.compare(filter(None, {key, asked}))

    def complained(self, complaint: Complaint) -> list[str]:
        """Returns the keys of the policies that it is about."""
        keys = [self._keys[x] for x in set(complaint.srp_ids) if x in self._keys]
        for key in keys:
            # An initiation names no PLSP-ID, and sending it again at once would never end.
            is_unknown = complaint.code == Error.UNKNOWN_PLSP_ID.value
            is_gone = is_unknown and not self._sent[key].initiates
            if is_gone:
                self.head.forget(key)
            self._answered(key, None if is_gone else f"refused it: {described(complaint.code)}")
            self.compare([key])
        return keys

    def keep_time(self) -> None:
        """Give up on commands that got no answer, and try again what was refused."""
        now = time.monotonic()
        late = [key for key, sent in self._sent.items() if now > sent.at + ANSWER_SECONDS]
        for key in late:
            hint = "" if key in self.head.reports else _COLOR_IN_USE
            self._answered(key, f"did not answer within {ANSWER_SECONDS:g} s{hint}")
        for key in self._due if late and not self._sent else ():  # Or each hundred would wait anew.
            self._refuse(key, self._wanted.get(key), "does not answer")
        rested = [key for key, x in self.refusals.items() if now > x.at + RETRY_SECONDS]
        for key in rested:
            del self.refusals[key]
        self.compare([*late, *rested])

    def _compare(self, key: str) -> None:
        wanted, held = self._wanted.get(key), self.head.reports.get(key)
        command, refusal = self._command(key, wanted, held), self.refusals.pop(key, None)
        if command is None:
            self._settled(key, None)
        elif obstacle := self._obstacle(held):
            self._refuse(key, wanted, obstacle)
            self._settled(key, obstacle)
        elif refusal and refusal.wanted == wanted and refusal.cause not in _OBSTACLES:
            self.refusals[key] = refusal
            self._settled(key, refusal.cause)
        else:
            self._keys[srp_id := self.head.peer.command(command)] = key
            self._sent[key] = _Sent(srp_id, wanted, not held, time.monotonic())

    def _command(self, key: str, wanted: Policy | None, held: Report | None) -> Command | None:
        """What turns the policy that is `held` into the one that is `wanted`, if they differ."""
        if is_configured(key):
            if not (held and held.delegated):
                return None
            if key in self.unheard and not (wanted and wanted.has_rate(held.constraints)):
                return None
            labels = wanted.labels if wanted else held.labels and self._fallback(held)
            return _update(held, labels, None) if labels and labels != held.labels else None
        if not wanted:
            is_ours = held and held.delegated  # Otherwise it may be another controller's.
            return partial(encoding.remove, plsp_id=held.plsp_id) if held and is_ours else None
        if held and wanted.is_as(held):
            return None
        if held:
            return _update(held, wanted.labels, wanted.bytes_per_second)
        return partial(
            encoding.initiate,
            name=key,
            ends=wanted.ends,
            color=wanted.request.color or 0,
            form=self.head.peer.open.color_form,
            labels=wanted.labels,
            bytes_per_second=wanted.bytes_per_second,
        )

    def _obstacle(self, held: Report | None) -> str | None:
        can = self.head.peer.open
        if not held:
            return None if can.takes_initiations else _NO_INITIATIONS
        if not held.delegated:
            return _NOT_DELEGATED
        return None if can.takes_updates else _NO_UPDATES

    def _answered(self, key: str, fault: str | None) -> None:
        sent = self._sent.pop(key)
        del self._keys[sent.srp_id]
        if fault:
            self._refuse(key, sent.wanted, fault)

    def _refuse(self, key: str, wanted: Policy | None, cause: str) -> None:
        self.refusals[key] = _Refusal(wanted, cause, time.monotonic())


def _update(held: Report, labels: Labels, bytes_per_second: float | None) -> Command:
    return partial(
        encoding.update, plsp_id=held.plsp_id, labels=labels, bytes_per_second=bytes_per_second
    )
