"""A copy of the records, read from etcd and kept current by a watch."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass

from sidestep.model.documents import Document
from sidestep.store.base import Records, StoreError, UnreadError
from sidestep.store.etcd.gateway import Gateway
from sidestep.store.etcd.layout import Layout, exactly, found, get, key_of, revision_of, under

log = logging.getLogger(__name__)

_PAGE = 2000
_SILENCE_S = 2.0  # A quiet watch and a frozen member look the same, so a quiet one is reopened.
_RETRY_S = 0.25
_CATCH_UP_S = 0.3

Mark = tuple[str, int]
"""The lease and the revision of the leader's key. Every write of a leader moves it."""


@dataclass(slots=True)
class Snapshot:
    """The state as of one revision. `number` is its set's, or None if there is no state yet."""

    records: Records
    number: int | None
    revision: int
    mark: Mark


def fetch(gateway: Gateway, layout: Layout) -> Snapshot:
    """Read the whole state, page by page, as of one revision."""

    def call(method: str, body: Document) -> Document:
        return gateway.call(method, body, patience=4, attempt=2)

    asked = exactly(layout.format), exactly(layout.leader), under(layout.all_sets) | {"limit": 1}
    reply = call("kv/txn", {"success": [get(keys) for keys in asked]})
    format_entry, leader, any_record = found(reply)
    snapshot = Snapshot({}, None, int(reply["header"]["revision"]), _mark(leader))
    if not format_entry:
        if any_record:
            raise layout.damaged("it has records and no format")
        return snapshot
    snapshot.number = layout.chosen_set(format_entry)
    folder = layout.records(snapshot.number)
    pages = under(folder) | {"limit": _PAGE, "revision": snapshot.revision}
    while True:
        page = call("kv/range", pages)
        snapshot.records.update(layout.decoded(entry, folder) for entry in page.get("kvs", []))
        if not page.get("more"):
            return snapshot
        pages |= exactly(key_of(page["kvs"][-1]) + b"\0")


class Mirror:
    """Follows the store from `snapshot` on, in a thread of its own, until closed."""

    def __init__(
        self,
        gateway: Gateway,
        layout: Layout,
        snapshot: Snapshot | None,
        on_change: Callable[[], None],
    ) -> None:
        self._gateway = gateway
        self._layout = layout
        self._snapshot = snapshot
        self._on_change = on_change
        self._moved = threading.Condition()
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="etcd-watch", daemon=True).start()

    def records(self) -> Records:
        with self._moved:
            if not self._snapshot:
                raise UnreadError("etcd has not answered yet")
            return dict(self._snapshot.records)

    def reaches(self, mark: Mark) -> bool:
        """Whether the copy has everything up to `mark`, or gets it in a moment."""
        with self._moved:
            return self._moved.wait_for(
                lambda: self._snapshot is not None and self._snapshot.mark == mark, _CATCH_UP_S
            )

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                if not (self._snapshot and self._follow(self._snapshot)):
                    self._reload()
            except StoreError as error:
                log.debug("the watch on etcd stopped: %s", error)
                self._closed.wait(_RETRY_S)

    def _follow(self, snapshot: Snapshot) -> bool:
        """Apply changes until the watch ends. False if the copy has to be read afresh."""
        watch = under(self._layout.root) | {"start_revision": snapshot.revision + 1}
        for message in self._gateway.stream("watch", {"create_request": watch}, silence=_SILENCE_S):
            if self._closed.is_set():
                break
            # The history was compacted, the token is stale, or etcd went back to a backup.
            if message.get("canceled") or int(message["header"]["revision"]) < snapshot.revision:
                self._closed.wait(_RETRY_S)
                return False
            events = message.get("events", [])
            if any(key_of(event["kv"]) == self._layout.format for event in events):
                return False
            if events and self._apply(snapshot, events):
                self._on_change()
        return True

    def _apply(self, snapshot: Snapshot, events: list[Document]) -> bool:
        """Whether any of the events was about a record."""
        folder = self._layout.records(snapshot.number or 0)
        changed = False
        with self._moved:
            for event in events:
                entry, key = event["kv"], key_of(event["kv"])
                if key == self._layout.leader:
                    snapshot.mark = _mark(entry)
                elif key.startswith(folder):
                    changed = True
                    if event.get("type") == "DELETE":
                        name = key.removeprefix(folder).decode(errors="surrogatepass")
                        snapshot.records.pop(name, None)
                    else:
                        snapshot.records.update([self._layout.decoded(entry, folder)])
            snapshot.revision = revision_of(events[-1]["kv"])
            self._moved.notify_all()
        return changed

    def _reload(self) -> None:
        before, snapshot = self._snapshot, fetch(self._gateway, self._layout)
        with self._moved:
            self._snapshot = snapshot
            self._moved.notify_all()
        if (not before or snapshot.records != before.records) and not self._closed.is_set():
            self._on_change()


def _mark(leader: Document) -> Mark:
    return leader.get("lease", ""), revision_of(leader)
