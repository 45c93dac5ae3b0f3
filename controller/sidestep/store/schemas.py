"""Checks records against the schemas of their kinds, to tell a damaged one by name."""

from collections.abc import Callable, Mapping

from pydantic import BaseModel, ConfigDict, ValidationError

from sidestep.model.documents import Document


class Schema(BaseModel):
    """What one kind of record holds."""

    model_config = ConfigDict(extra="forbid", defer_build=True)


def first_damage(
    records: Mapping[str, Document],
    schemas: Mapping[str, type[BaseModel]],
    check: Callable[[str, Document], None] = lambda key, record: None,
) -> str | None:
    """What is wrong with the first record that fails its schema or `check`, if any does.

    A record's kind is its key up to the first slash. Kinds without a schema are passed over.
    """
    for key, record in records.items():
        try:
            if schema := schemas.get(key.partition("/")[0]):
                schema.model_validate(record, strict=True)
                check(key, record)
        except ValidationError as error:
            fault = error.errors()[0]
            where = ".".join(map(str, fault["loc"]))
            return f"the record {key[:80]!r} is damaged ({where[:80]}: {fault['msg'].lower()})"
        except (AttributeError, TypeError, ValueError) as error:
            return f"the record {key[:80]!r} is damaged ({error})"
    return None


def section(records: Mapping[str, Document], kind: str) -> dict[str, Document]:
    """The records of one kind, by the rest of their keys."""
    prefix = f"{kind}/"
    return {key[len(prefix) :]: item for key, item in records.items() if key.startswith(prefix)}
