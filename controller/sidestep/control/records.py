"""What each kind of stored record holds in state format 1, to tell a damaged one by name."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, RootModel, ValidationError

from sidestep.control.bookings import FLOW_PREFIX, from_record
from sidestep.control.settings import Settings
from sidestep.model.documents import Document
from sidestep.store.base import Records

IDS_KEY = "ids"

_Port = Annotated[list[int], Field(min_length=2, max_length=2)]
"""A dpid and a port number."""


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class _Route(_Record):
    share: float
    links: list[str]


class _Flow(_Record):
    asked: dict[str, Any]
    request: dict[str, Any]
    prefixes: list[str | None]
    created_at: float
    held_since: float | None = None
    reactive: bool
    routes: list[_Route]
    reason: str | None
    granted_mbps: float | None
    numbers: dict[str, int]


class _Switch(_Record):
    dpid: int
    number: int
    bridge_name: str
    has_meters: bool
    present: bool


class _Cable(_Record):
    ends: Annotated[list[_Port], Field(min_length=2, max_length=2)]
    number: int
    speed_mbps: float
    up: bool


class _Host(_Record):
    port: _Port
    addresses: list[str]


class _Link(_Record):
    capacity_mbps: PositiveFloat = 1.0
    weight: PositiveFloat = 1.0
    drain: bool = False


class _Setting(_Record):
    value: Any
    flag: Any


class _Ids(_Record):
    last: int
    """Of the automatic ids, when a flow was last removed. None up to it is given again."""


_KINDS: dict[str, type[BaseModel]] = {
    "flow": _Flow,
    "switch": _Switch,
    "cable": _Cable,
    "host": _Host,
    "link": _Link,
    "settings": RootModel[dict[str, _Setting]],
    IDS_KEY: _Ids,
}


def damage_in(records: Records) -> str | None:
    """The first record that a controller could not load, and why."""
    for key, record in records.items():
        try:
            _check(key, record)
        except ValidationError as error:
            fault = error.errors()[0]
            where = ".".join(map(str, fault["loc"]))
            return f"the record {key[:80]!r} is damaged ({where[:80]}: {fault['msg'].lower()})"
        except (AttributeError, TypeError, ValueError) as error:
            return f"the record {key[:80]!r} is damaged ({error})"
    return None


def _check(key: str, record: Document) -> None:
    if kind := _KINDS.get(key.partition("/")[0]):
        kind.model_validate(record, strict=True)
    if kind is _Flow:
        booking, flow = from_record(record)
        if {booking.asked.id, flow.id} != {key.removeprefix(FLOW_PREFIX)}:
            raise ValueError("its key is not its flow's id")
    elif key == "settings":
        Settings(**{name: item["value"] for name, item in record.items()})
