"""The keys below the prefix, and the operations of a transaction in the gateway's JSON.

PREFIX/format            {"version": 2, "set": N}: which set of records is the state
PREFIX/records/N/KEY     a record; an import fills set N + 1, then switches to it
PREFIX/leader            {"url": ..., "generation": G}, for as long as the leader's lease
PREFIX/generation        {"generation": G}: the latest leader's
"""

import json
from base64 import b64decode, b64encode

from sidestep.model.documents import Document
from sidestep.store.base import FORMAT_VERSION, StoreError, require_format
from sidestep.store.encoding import decode
from sidestep.store.etcd.address import Address


class Layout:
    """The keys below one prefix, and how their values are read."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self.root = f"{address.prefix}/".encode()
        self.format = self.root + b"format"
        self.leader = self.root + b"leader"
        self.generation = self.root + b"generation"
        self.all_sets = self.root + b"records/"

    def records(self, number: int) -> bytes:
        return b"%s%d/" % (self.all_sets, number)

    def choose_set(self, number: int) -> Document:
        """The operation that makes this set of records the state."""
        return put(self.format, json.dumps({"version": FORMAT_VERSION, "set": number}).encode())

    def chosen_set(self, format_entry: Document) -> int:
        """The number of the set that is the state. Raises StoreError for a later format."""
        require_format(self.number(format_entry, "version"), self._address)
        return self.number(format_entry, "set")

    def is_current(self, format_entry: Document) -> bool:
        return bool(format_entry) and self.number(format_entry, "version") == FORMAT_VERSION

    def number(self, entry: Document, name: str) -> int:
        key, document = self.decoded(entry)
        if not isinstance(value := document.get(name), int):
            raise self.damaged(f"{key} has no {name}")
        return value

    def decoded(self, entry: Document, below: bytes = b"") -> tuple[str, Document]:
        key = key_of(entry)
        try:
            return decode(key.removeprefix(below), b64decode(entry.get("value", "")))
        except ValueError:
            raise self.damaged(f"{key.decode(errors='replace')!r} is not a JSON object") from None

    def damaged(self, how: str) -> StoreError:
        return StoreError(
            f"{self._address} is damaged ({how}) and was left as it is; "
            "use another prefix, empty or filled by `sidestep state import`"
        )


def key_of(entry: Document) -> bytes:
    return b64decode(entry["key"])


def exactly(key: bytes) -> Document:
    return {"key": _text(key)}


def under(folder: bytes) -> Document:
    """Every key that starts with `folder`, which ends in `/`. The next character is `0`."""
    return {"key": _text(folder), "range_end": _text(folder[:-1] + b"0")}


def get(keys: Document) -> Document:
    return {"request_range": keys}


def put(key: bytes, value: bytes, lease: str = "0") -> Document:
    return {"request_put": {"key": _text(key), "value": _text(value), "lease": lease}}


def delete(keys: Document) -> Document:
    return {"request_delete_range": keys}


def unchanged(key: bytes, revision: int) -> Document:
    """The condition that `key` was last written at `revision`; 0 means that it does not exist."""
    return {"key": _text(key), "target": "MOD", "result": "EQUAL", "mod_revision": str(revision)}


def found(reply: Document) -> list[Document]:
    """For each `get` of a transaction, its first entry, or an empty one."""
    return [(part["response_range"].get("kvs") or [{}])[0] for part in reply["responses"]]


def revision_of(entry: Document) -> int:
    return int(entry.get("mod_revision", 0))


def _text(data: bytes) -> str:
    return b64encode(data).decode()
