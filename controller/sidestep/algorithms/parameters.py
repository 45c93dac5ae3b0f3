"""An algorithm's parameters: listing them, and setting them from text."""

import inspect
import json
import math
import sys
from collections.abc import Mapping
from dataclasses import MISSING, fields
from types import SimpleNamespace
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from sidestep.algorithms.base import About, Algorithm
from sidestep.algorithms.failures import failure_in
from sidestep.model.documents import Document
from sidestep.model.errors import InputError, SidestepError, no_such


def describe(kind: type[Algorithm]) -> Document:
    """The name, the first line of the docstring, and the parameters with their defaults."""
    summary = inspect.cleandoc(kind.__doc__ or "").partition("\n")[0]
    parameters = [
        {"name": name, "default": _for_json(default), "help": about.help}
        for name, (_, default, about) in _parameters(kind).items()
    ]
    return {"name": kind.name, "summary": summary, "parameters": parameters}


def parameter_named(kind: type[Algorithm], spelling: str) -> str | None:
    """Letter case is free, unless it is all that tells two parameters apart."""
    known, name = _parameters(kind), spelling.strip().replace("-", "_")
    alike = [other for other in known if other.lower() == name.lower()]
    return name if name in known else alike[0] if len(alike) == 1 else None


def afresh(algorithm: Any) -> Algorithm:
    """Another instance with the same parameters, which has learnt nothing."""
    kind = type(algorithm)
    names = [x.name for x in fields(kind) if x.init and _takes(kind, x.name)]
    return _create(kind, {name: getattr(algorithm, name) for name in names})


def configure(kind: type[Algorithm], settings: Mapping[str, object]) -> Algorithm:
    """An instance of `kind`. Each setting is converted to its parameter's type and checked."""
    known = _parameters(kind)
    values = {}
    for spelling, value in settings.items():
        name = parameter_named(kind, spelling)
        if name is None:
            choices = ", ".join(known) or "none"
            raise InputError(f"{no_such('parameter', spelling, known)} ({kind.name} has {choices})")
        if not _takes(kind, name):
            raise InputError(
                f"{name} of {kind.name} cannot be set, because its own __init__ does not take it; "
                "rename that method to __post_init__"
            )
        annotation, _, about = known[name]
        values[name] = _convert(f"{name} of {kind.name}", value, annotation, about)
    return _create(kind, values)


def _takes(kind: type[Algorithm], name: str) -> bool:
    """A class that has written its own __init__ takes only what that lists."""
    arguments = inspect.signature(kind).parameters
    return name in arguments or any(x.kind is x.VAR_KEYWORD for x in arguments.values())


def _create(kind: type[Algorithm], values: Mapping[str, object]) -> Algorithm:
    for name, argument in inspect.signature(kind).parameters.items():
        gathers = argument.kind in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
        if argument.default is argument.empty and not gathers and name not in values:
            raise InputError(
                f'parameter "{name}" of {kind.name} needs a default; if it is no parameter, '
                "name it only in __post_init__"
            )
    try:
        return kind(**values)
    except SidestepError:
        raise
    except Exception as error:
        raise InputError(f"{kind.name} failed to start: {failure_in(kind, error)}") from error


def _parameters(kind: Any) -> dict[str, tuple[Any, object, About]]:
    parameters = {}
    for field in fields(kind):
        if field.init and field.default is not MISSING:
            annotation, about = _annotation(kind, field.name), About("")
            if get_origin(annotation) is Annotated:
                annotation, *extras = get_args(annotation)
                about = next((extra for extra in extras if isinstance(extra, About)), about)
            parameters[field.name] = annotation, field.default, about
    return parameters


def _annotation(kind: type, name: str) -> Any:
    """None if it cannot be evaluated, as when its module is imported only for type checkers."""
    owner = next(base for base in kind.__mro__ if name in inspect.get_annotations(base))
    alone = SimpleNamespace(__annotations__={name: inspect.get_annotations(owner)[name]})
    try:
        scope = vars(sys.modules[owner.__module__])
        return get_type_hints(alone, scope, include_extras=True)[name]
    except Exception:
        return None


def _for_json(default: object) -> object:
    try:
        json.dumps(default, allow_nan=False)
    except (TypeError, ValueError):
        return repr(default)
    return default


def _convert(name: str, value: object, annotation: Any, about: About) -> object:
    # Slow to import, and rarely needed.
    from pydantic import PydanticUserError, TypeAdapter, ValidationError

    unreadable = InputError(f"{name} cannot be set from text; give it a type such as int or str")
    if annotation is None:
        raise unreadable
    try:
        converted = TypeAdapter(annotation).validate_python(value)
    except PydanticUserError:
        raise unreadable from None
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
