"""The store's interface, on etcd."""

import queue
from collections.abc import Callable
from contextlib import closing

from sidestep.model.documents import Document
from sidestep.store.base import Changes, Records, Store, StoreError, Term, occupied
from sidestep.store.encoding import LARGEST_RECORD, Encoded, encode
from sidestep.store.etcd.address import Address
from sidestep.store.etcd.election import LEASE_S, Election
from sidestep.store.etcd.gateway import Gateway, NoQuorumError, UnavailableError
from sidestep.store.etcd.layout import Layout, delete, exactly, put, under
from sidestep.store.etcd.mirror import Mirror, Snapshot, fetch

_MOST_OPERATIONS = 120  # etcd allows 128 in a transaction.


class EtcdStore(Store):
    """The store that several controllers share.

    It opens while etcd has no quorum, but not if no member answers at all.
    """

    def __init__(self, address: Address, *, read_only: bool = False) -> None:
        self._address = address
        self._gateway = Gateway(address)
        self._layout = Layout(address)
        self._election: Election | None = None
        self._mirror: Mirror | None = None
        self._opening: Snapshot | None = None
        try:
            self._opening = self._fetch()
            if read_only and self._opening.number is None:
                raise StoreError(f"{address} holds no Sidestep state")
        except StoreError as error:
            if read_only or not isinstance(error, NoQuorumError):
                self._gateway.close()
                raise

    def read(self) -> Records:
        if self._mirror and self._election:
            records = self._followed(self._mirror, self._election)
        else:
            records = self._fetch().records
        return {key: records[key] for key in sorted(records)}

    def write(self, changes: Changes) -> None:
        if self._election is None:
            raise StoreError("this controller does not lead: it has not stood for election")
        office = self._election.office()
        folder = self._layout.records(office.records_set)
        self._election.commit(office, _transactions(folder, encode(changes)))

    def restore(self, records: Records, *, overwrite: bool) -> None:
        """Lead for a moment, fill the next set of records, and switch to it in one transaction."""
        layout, encoded = self._layout, encode(records)
        terms: queue.SimpleQueue[Term] = queue.SimpleQueue()
        with closing(Election(self._gateway, layout, None, terms.put)) as election:
            term = terms.get()
            if not term.leading:
                raise StoreError(
                    term.problem
                    or f"the controller at {term.leader_url} is using {self._address}; "
                    f"stop every controller first (a killed one counts for {LEASE_S} s more)"
                )
            if (held := len(self._fetch().records)) and not overwrite:
                raise occupied(self._address, held)
            office = election.office()
            old, new = layout.records(office.records_set), layout.records(office.records_set + 1)
            clear = [delete(under(new))]  # An import that failed may have left some.
            switch = [layout.choose_set(office.records_set + 1), delete(under(old))]
            election.commit(office, [clear, *_transactions(new, encoded), switch])

    def campaign(
        self, url: str, on_term: Callable[[Term], None], on_change: Callable[[], None]
    ) -> None:
        election = self._election = Election(self._gateway, self._layout, url, on_term)

        def changed() -> None:
            if election.mark is None:  # A leader hears only its own writes.
                on_change()

        self._mirror = Mirror(self._gateway, self._layout, self._opening, changed)
        self._opening = None

    def close(self) -> None:
        for part in (self._mirror, self._election, self._gateway):
            if part:
                part.close()

    def _followed(self, mirror: Mirror, election: Election) -> Records:
        """The mirror's records. A leader that cannot get them all resigns; a standby makes do."""
        mark = election.mark
        if mark and not mirror.reaches(mark):
            try:
                return self._fetch().records
            except UnavailableError as error:
                election.resign(str(error))
        return mirror.records()

    def _fetch(self) -> Snapshot:
        return fetch(self._gateway, self._layout)


def _transactions(folder: bytes, encoded: Encoded) -> list[list[Document]]:
    """Split a write to fit etcd's limits on operations and on bytes."""
    transactions: list[list[Document]] = [[]]
    total = 0
    for key, value in encoded:
        size = len(key) + len(value or b"")
        if len(transactions[-1]) == _MOST_OPERATIONS or total + size > LARGEST_RECORD:
            transactions.append([])
            total = 0
        total += size
        name = folder + key
        transactions[-1].append(delete(exactly(name)) if value is None else put(name, value))
    return transactions
