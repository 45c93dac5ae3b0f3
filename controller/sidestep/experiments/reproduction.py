"""The frame in which a paper's experiments run."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from sidestep.experiments.findings import Figure, Note, Table
from sidestep.experiments.verdicts import Claim, claims_table
from sidestep.experiments.workers import Workers
from sidestep.model import InputError
from sidestep.model.errors import no_such

PAPERS = ("irte", "hybrid-utility", "antlbr", "symmetric", "teard")


@dataclass(frozen=True, slots=True)
class Bench:
    """What an experiment is given. `bench.workers.run` spreads its runs over the cores."""

    quick: bool = False
    """Whether to make do with fewer seeds and smaller sweeps."""
    data: Path | None = None
    """The user's folder of public data sets."""
    seed: int = 0
    workers: Workers = field(default_factory=Workers)

    def seeds(self, full: int, quick: int) -> range:
        """`full` seeds, or only `quick` of them in a quick run."""
        return range(self.seed, self.seed + (quick if self.quick else full))

    def find(self, *file_names: str) -> Path | None:
        """The first of these files that lies anywhere below `data`, in any letter case."""
        found = sorted(self.data.rglob("*")) if self.data else []
        matches = (
            path for name in file_names for path in found if path.name.lower() == name.lower()
        )
        return next(matches, None)


Findings = Iterator[Table | Figure | Claim | Note]
Experiment = Callable[[Bench], Findings]


@dataclass(frozen=True, slots=True)
class Paper:
    """A paper's experiments, as `sidestep reproduce` runs them."""

    title: str
    experiments: Sequence[Experiment]


def find_paper(name: str) -> Paper:
    if name.lower() not in PAPERS:
        raise InputError(f"{no_such('paper', name, PAPERS)} (there are {', '.join(PAPERS)})")
    paper: Paper = import_module(f"{__package__}.papers.{name.lower().replace('-', '_')}").PAPER
    return paper


def reproduce(paper: Paper, bench: Bench) -> Iterator[Table | Figure | Note]:
    """Each finding as soon as it is made, and last a table of all the claims."""
    claims = []
    for experiment in paper.experiments:
        for finding in experiment(bench):
            if isinstance(finding, Claim):
                claims.append(finding)
            else:
                yield finding
    yield claims_table(claims)
