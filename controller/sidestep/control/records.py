"""What the controller's own records hold. The data plane has others."""

from typing import Any

from pydantic import BaseModel, Field, PositiveFloat, RootModel

from sidestep.control.intents import FLOW_PREFIX, from_record
from sidestep.control.settings import Settings
from sidestep.model.documents import Document
from sidestep.store.base import Records
from sidestep.store.schemas import Schema, first_damage

IDS_KEY = "ids"
FLAGS_KEY = "flags"
"""The leader's, in a store that several controllers share."""


class _Route(Schema):
    share: float
    links: list[str]


class _Flow(Schema):
    asked: dict[str, Any]
    request: dict[str, Any]
    prefixes: list[str | None]
    created_at: float
    held_since: float | None = None
    reactive: bool
    routes: list[_Route]
    reason: str | None
    granted_mbps: float | None
    displaced_by: str | None = None
    configured: bool = False
    segments: list[dict[str, str]] = Field(default_factory=list)
    numbers: dict[str, int]


class _Link(Schema):
    capacity_mbps: PositiveFloat = 1.0
    weight: PositiveFloat = 1.0
    drain: bool = False
    tags: list[str] = Field(default_factory=list)
    risks: list[str] = Field(default_factory=list)


class _Setting(Schema):
    value: Any
    flag: Any


class _Ids(Schema):
    last: int
    """Of the automatic ids, when a flow was last removed. None up to it is given again."""


_SCHEMAS: dict[str, type[BaseModel]] = {
    "flow": _Flow,
    "link": _Link,
    "settings": RootModel[dict[str, _Setting]],
    IDS_KEY: _Ids,
}


def damage_in(records: Records) -> str | None:
    """The first of these records that a controller could not load, and why."""
    return first_damage(records, _SCHEMAS, _check)


def _check(key: str, record: Document) -> None:
    if key.startswith(FLOW_PREFIX):
        intent, flow = from_record(record)
        if {intent.asked.id, flow.id} != {key.removeprefix(FLOW_PREFIX)}:
            raise ValueError("its key is not its flow's id")
    elif key == "settings":
        Settings(**{name: item["value"] for name, item in record.items()})
