"""Records as bytes. Both stores share the form and the limit, so any state can move."""

import json

from sidestep.model.documents import Document
from sidestep.store.base import Changes, StoreError

LARGEST_RECORD = 1_000_000
"""Bytes of key and value. etcd refuses a request above 1.5 MiB."""

_JSON = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)

Encoded = list[tuple[bytes, bytes | None]]


def encode(changes: Changes) -> Encoded:
    """The keys and values as bytes. A record that cannot be stored raises before any is."""
    return [_encode_one(key, document) for key, document in changes.items()]


def decode(key: bytes, value: bytes) -> tuple[str, Document]:
    """A record from its bytes. Raises ValueError for bytes that `encode` did not make."""
    document = json.loads(value)
    if not isinstance(document, dict):
        raise ValueError("not a JSON object")
    return key.decode(errors="surrogatepass"), document


def _encode_one(key: str, document: Document | None) -> tuple[bytes, bytes | None]:
    # JSON can carry half of a surrogate pair, so a flow's id can too.
    name = key.encode(errors="surrogatepass")
    if document is None:
        return name, None
    try:
        value = _JSON.encode(document).encode()
    except ValueError as error:
        raise StoreError(f"the record {key[:80]!r} cannot be stored: {error}") from None
    if len(name) + len(value) > LARGEST_RECORD:
        raise StoreError(
            f"the record {key[:80]!r} has {len(name) + len(value):,} bytes, "
            f"and the limit is {LARGEST_RECORD:,}"
        )
    return name, value
