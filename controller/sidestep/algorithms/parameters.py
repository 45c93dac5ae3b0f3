"""An algorithm's parameters: listing them, and setting them from text."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from sidestep.algorithms.base import About, Algorithm
from sidestep.model.documents import Document
from sidestep.model.errors import InputError, no_such


def describe(kind: type[Algorithm]) -> Document:
    """The name, the first line of the docstring, and the parameters with their defaults."""
    summary = inspect.cleandoc(kind.__doc__ or "").partition("\n")[0]
    parameters = [
        {"name": name, "default": default, "help": about.help}
        for name, (_, default, about) in _parameters(kind).items()
    ]
    return {"name": kind.name, "summary": summary, "parameters": parameters}


def parameter_names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.init]


def afresh(algorithm: Algorithm) -> Algorithm:
    """Another instance with the same parameters, which has learnt nothing."""
    kind = type(algorithm)
    return kind(**{name: getattr(algorithm, name) for name in parameter_names(kind)})


def configure(kind: type[Algorithm], settings: Mapping[str, object]) -> Algorithm:
    """An instance of `kind`. Each setting is converted to its parameter's type and checked."""
    known = _parameters(kind)
    values = {}
    for spelling, value in settings.items():
        name = spelling.strip().lower().replace("-", "_")
        if name not in known:
            choices = ", ".join(known) or "none"
            raise InputError(f"{no_such('parameter', spelling, known)} ({kind.name} has {choices})")
        annotation, _, about = known[name]
        values[name] = _convert(f"{name} of {kind.name}", value, annotation, about)
    return kind(**values)


def _parameters(kind: Any) -> dict[str, tuple[Any, object, About]]:
    hints = get_type_hints(kind, include_extras=True)
    parameters = {}
    for field in fields(kind):
        annotation, about = hints[field.name], About("")
        if get_origin(annotation) is Annotated:
            annotation, about = get_args(annotation)[:2]
        if field.init and field.default is not MISSING:
            parameters[field.name] = annotation, field.default, about
    return parameters


def _convert(name: str, value: object, annotation: Any, about: About) -> object:
    from pydantic import TypeAdapter, ValidationError  # Slow to import, and rarely needed.

    try:
        converted = TypeAdapter(annotation).validate_python(value)
    except ValidationError as error:
        raise InputError(f'{name}: {error.errors()[0]["msg"].lower()}, not "{value}"') from None
    if isinstance(converted, int | float):
        if not math.isfinite(converted):
            raise InputError(f"{name} must be finite, not {value}")
        if about.least is not None and converted < about.least:
            raise InputError(f"{name} must be at least {about.least:g}, not {value}")
        if about.most is not None and converted > about.most:
            raise InputError(f"{name} must be at most {about.most:g}, not {value}")
    return converted
