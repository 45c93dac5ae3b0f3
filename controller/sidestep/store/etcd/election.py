"""One leader at a time, by lease, and writes that only the leader can make."""

import json
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from sidestep.model.documents import Document
from sidestep.store.base import StoreError, Term
from sidestep.store.etcd.gateway import Gateway, NoSuchLeaseError
from sidestep.store.etcd.layout import Layout, exactly, found, get, put, revision_of, unchanged
from sidestep.store.etcd.mirror import Mark

LEASE_S = 3
"""Outlasts an election among etcd's members (1 to 2 s), and leaves a takeover within 5 s."""

_BEAT_S = 0.25
_TRUSTED_SHARE = 0.95  # Of a lease. Our clock and etcd's need not run at quite the same rate.
_WRITE_PATIENCE_S = 4.0


@dataclass(slots=True)
class Office:
    """A term in which we lead."""

    lease: str
    value: bytes
    revision: int
    """Of our last write to the leader's key."""
    expires: float
    records_set: int


class Election:
    """Stands for leader as `url` until closed.

    One thread talks to etcd. Another only watches the clock, so that a call that hangs cannot
    delay the news that the lease may have run out.
    """

    def __init__(
        self, gateway: Gateway, layout: Layout, url: str | None, on_term: Callable[[Term], None]
    ) -> None:
        self._gateway = gateway
        self._layout = layout
        self._url = url
        self._on_term = on_term
        self._term: Term | None = None
        self._office: Office | None = None
        self._lease: str | None = None
        """The last lease granted, until it is known to be gone."""
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._campaigner = threading.Thread(target=self._run, name="etcd-election", daemon=True)
        self._campaigner.start()
        threading.Thread(target=self._watch_clock, name="etcd-lease", daemon=True).start()

    @property
    def mark(self) -> Mark | None:
        """What a copy of the store shows once it has all our writes. None unless we lead."""
        office = self._office
        return (office.lease, office.revision) if office else None

    def office(self) -> Office:
        """The present term. Raises StoreError, with the cause, unless we lead."""
        with self._lock:
            if office := self._current_office():
                return office
            term = self._term or Term(leading=False)
        other = f"{term.leader_url} does" if term.leader_url else "no leader is known"
        raise StoreError(f"this controller does not lead: {term.problem or other}")

    def commit(self, office: Office, transactions: list[list[Document]]) -> None:
        """Apply each list of operations in turn, all within one term. A failure ends it."""
        try:
            for operations in transactions:
                self._commit(office, operations)
        except StoreError as error:
            self._leave(office, str(error))
            raise

    def resign(self, problem: str) -> None:
        """End the present term, and stand again."""
        if office := self._office:
            self._leave(office, problem)

    def close(self) -> None:
        """Give the lease back, so that a standby need not wait for it."""
        with self._lock:
            self._closed.set()
            self._office = None
        self._campaigner.join(timeout=1.5)

    def _commit(self, office: Office, operations: list[Document]) -> None:
        """Rewrite the leader's key too, on condition that it is as we left it.

        That shuts out a former leader. It also makes a transaction safe to send again, to another
        member: only one copy can apply, and the key then shows that one did.
        """
        key = self._layout.leader
        transaction = {
            "compare": [unchanged(key, office.revision)],
            "success": [*operations, put(key, office.value, office.lease)],
            "failure": [get(exactly(key))],
        }
        reply = self._gateway.call("kv/txn", transaction, patience=_WRITE_PATIENCE_S, attempt=1.5)
        if reply.get("succeeded"):
            office.revision = int(reply["header"]["revision"])
        elif (leader := found(reply)[0]).get("lease") == office.lease:
            office.revision = revision_of(leader)
        else:
            raise StoreError("this controller no longer leads: its lease in etcd has ended")

    def _run(self) -> None:
        while not self._closed.is_set():
            office = self._current_office()
            try:
                if office:
                    self._renew(office)
                else:
                    self._stand()
            except StoreError as error:
                if not office:  # A leader keeps trying for as long as its lease lasts.
                    self._announce(Term(leading=False, problem=str(error)))
            self._closed.wait(_BEAT_S)
        with suppress(StoreError):
            self._revoke()

    def _renew(self, office: Office) -> None:
        asked = time.monotonic()
        seconds = int(self._call("lease/keepalive", {"ID": office.lease}).get("TTL", 0))
        # A member that has just been cut off still renews leases. It cannot serve this read.
        if not seconds or self._look(self._layout.leader)[0].get("lease") != office.lease:
            self._leave(office, "this controller's lease in etcd has ended")
        else:
            office.expires = asked + seconds * _TRUSTED_SHARE

    def _stand(self) -> None:
        layout = self._layout
        leader, format_entry, latest = self._look(layout.leader, layout.format, layout.generation)
        if leader and leader.get("lease") != self._lease:
            url = layout.decoded(leader)[1].get("url")
            problem = None if url else "`sidestep state import` is replacing the state"
            self._announce(Term(False, layout.number(leader, "generation"), url, problem))
            return
        self._revoke()
        self._claim(format_entry, latest)

    def _claim(self, format_entry: Document, latest: Document) -> None:
        layout = self._layout
        records_set = layout.chosen_set(format_entry) if format_entry else 0
        # Switches remember generations. The clock keeps them rising even on a new, empty etcd.
        previous = layout.number(latest, "generation") if latest else 0
        generation = max(previous + 1, time.time_ns() // 10**6)
        value = json.dumps({"url": self._url, "generation": generation}).encode()
        asked = time.monotonic()
        granted = self._call("lease/grant", {"TTL": LEASE_S})
        lease = self._lease = granted["ID"]
        transaction = {
            "compare": [
                unchanged(layout.leader, 0),
                unchanged(layout.format, revision_of(format_entry)),
                unchanged(layout.generation, revision_of(latest)),
            ],
            "success": [
                put(layout.leader, value, lease),
                put(layout.generation, json.dumps({"generation": generation}).encode()),
                *([] if layout.is_current(format_entry) else [layout.choose_set(records_set)]),
            ],
        }
        reply = self._call("kv/txn", transaction)
        expires = asked + int(granted["TTL"]) * _TRUSTED_SHARE
        with self._lock:
            if reply.get("succeeded") and time.monotonic() < expires:
                revision = int(reply["header"]["revision"])
                self._office = Office(lease, value, revision, expires, records_set)
                self._announce(Term(True, generation, self._url))

    def _revoke(self) -> None:
        if self._lease:
            with suppress(NoSuchLeaseError):
                self._call("lease/revoke", {"ID": self._lease})
            self._lease = None

    def _watch_clock(self) -> None:
        while not self._closed.is_set():
            office = self._current_office()
            self._closed.wait(office.expires - time.monotonic() if office else _BEAT_S)

    def _current_office(self) -> Office | None:
        with self._lock:
            if self._office and time.monotonic() >= self._office.expires:
                self._leave(
                    self._office,
                    "the lease was not renewed in time: etcd is unreachable or has no quorum, "
                    "or this controller was paused",
                )
            return self._office

    def _leave(self, office: Office, problem: str) -> None:
        with self._lock:
            if self._office is office:
                self._office = None
                self._announce(Term(leading=False, problem=problem))

    def _announce(self, term: Term) -> None:
        with self._lock:
            if term != self._term and not self._closed.is_set():
                self._term = term
                self._on_term(term)

    def _look(self, *keys: bytes) -> list[Document]:
        return found(self._call("kv/txn", {"success": [get(exactly(key)) for key in keys]}))

    def _call(self, method: str, body: Document) -> Document:
        return self._gateway.call(method, body, patience=2.5, attempt=0.6)
