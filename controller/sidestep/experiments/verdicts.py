"""The one rule by which every paper's claims are judged.

A claim is one or more effects, each measured with its 95% interval. A test holds if the whole
interval passes it, fails if none of it does, and is otherwise undecided. The direction is tested
against zero, and the size against the paper's figure, give or take `LEEWAY`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from sidestep.experiments.findings import Table
from sidestep.experiments.statistics import Estimate

LEEWAY = 0.1
"""Of the paper's figure, which is a sample too, and comes without an interval."""

Outcome = Literal["holds", "does not hold", "undecided"]


@dataclass(frozen=True, slots=True)
class Verdict:
    """What the measurements say of a claim. `size` is None where the paper gives no figure."""

    direction: Outcome | Literal["by construction", "no effect found"]
    size: Outcome | None = None

    @property
    def overall(self) -> Outcome:
        """Finding no effect proves nothing, unless the interval also rules out a large one."""
        if self.direction == "no effect found":
            return self.size or "undecided"
        direction = "holds" if self.direction == "by construction" else self.direction
        return _all([direction, self.size or "holds"])


@dataclass(frozen=True, slots=True)
class Claim:
    """Something that a paper states, beside what we measured."""

    statement: str
    paper: str
    ours: str
    verdict: Verdict


def effect(*measured: Estimate, size: float | None = None) -> Verdict:
    """The verdict on a claim that each is positive and, if the paper says so, at least `size`."""
    direction = _all(_above(one, 0.0) for one in measured)
    if not size:
        return Verdict(direction)
    return Verdict(direction, _all(_above(one, size * (1 - LEEWAY)) for one in measured))


def no_effect(*measured: Estimate, size: float | None = None) -> Verdict:
    """The verdict on a claim that each is nil or, if the paper says so, at most `size`."""
    limit = (size or 0.0) * (1 + LEEWAY)
    small = _all(_above(Estimate(limit - abs(one.mean), one.margin), 0.0) for one in measured)
    found = any(one.low > limit or one.high < -limit for one in measured)
    return Verdict("does not hold" if found else "no effect found", small if size else None)


def by_construction(confirmed: bool) -> Verdict:
    """The verdict on a claim that the method cannot break, so that runs test only our code."""
    return Verdict("by construction" if confirmed else "does not hold")


def claims_table(claims: Sequence[Claim]) -> Table:
    return Table(
        "claims",
        "The paper's claims",
        dict.fromkeys(["Claim", "Paper", "Ours", "Direction", "Size", "Verdict"], ""),
        [
            (x.statement, x.paper, x.ours, x.verdict.direction, x.verdict.size, x.verdict.overall)
            for x in claims
        ],
    )


def _above(measured: Estimate, threshold: float) -> Outcome:
    if measured.low > threshold:
        return "holds"
    return "does not hold" if measured.high <= threshold else "undecided"


def _all(outcomes: Iterable[Outcome]) -> Outcome:
    seen = set(outcomes)
    if "does not hold" in seen:
        return "does not hold"
    return "undecided" if "undecided" in seen else "holds"
