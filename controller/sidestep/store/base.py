"""The interface that the controller keeps its state behind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from sidestep.model import SidestepError
from sidestep.model.documents import Document
from sidestep.model.wording import counted

FORMAT_VERSION = 2
"""Format 2 adds constraints to flows and links, so every record of format 1 is one of format 2.

A store is marked as format 2 before anything is written, which keeps the first release out.
"""

Records = dict[str, Document]
"""JSON objects by key, such as `flow/f1`."""

Changes = Mapping[str, Document | None]
"""Records to write, by key. None deletes one."""


class StoreError(SidestepError):
    """The store cannot be opened, read or written. The message says why and what to do."""


class UnreadError(StoreError):
    """A standby has not been able to read the store yet. `on_change` hears when it has."""


@dataclass(frozen=True, slots=True)
class Term:
    """Who leads. A store that only one controller can open has one term, without a generation."""

    leading: bool
    generation: int | None = None
    """Larger for every later leader. Switches use it to shut out a former one."""
    leader_url: str | None = None
    problem: str | None = None
    """Why nobody is known to lead, such as a lost quorum."""


class Store(ABC):
    """Durable records. Every method blocks, and may be called from any one thread at a time."""

    @abstractmethod
    def read(self) -> Records:
        """All records, in order of key. Treat them as read-only: a later call may share them.

        A standby's are the last it heard, even while it is cut off; before it has heard any, this
        raises UnreadError. A leader's are complete; if they cannot be, its term ends first.
        """

    @abstractmethod
    def write(self, changes: Changes) -> None:
        """Return once the changes are durable. Only the leader may write.

        Each record is written whole or not at all, and so is a write of up to 100 small records.
        etcd takes a larger write in several transactions, so a failure may leave a part of it.
        A failure that may have left anything ends the term: read again when the next one starts.
        """

    @abstractmethod
    def restore(self, records: Records, *, overwrite: bool) -> None:
        """Make `records` the whole state, or change nothing. No controller may be running.

        Without `overwrite`, a store that already holds records is refused.
        """

    @abstractmethod
    def campaign(
        self, url: str, on_term: Callable[[Term], None], on_change: Callable[[], None]
    ) -> None:
        """Stand for leader as `url`, until closed, and return at once.

        `on_term` hears the first term and each later one. `on_change` hears that another
        controller has written. Either may be called from any thread, and must return quickly.
        """

    @abstractmethod
    def close(self) -> None:
        """Give up any leadership, and release the store."""


def require_format(version: int, where: object) -> None:
    """Refuse a state that a later release has written."""
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{where} is in state format {version}, and this Sidestep reads format "
            f"{FORMAT_VERSION}; upgrade Sidestep"
        )


def occupied(where: object, count: int) -> StoreError:
    """The error for an import into a store that is not empty."""
    return StoreError(
        f"{where} already holds {counted(count, 'record')}; --force replaces everything"
    )
