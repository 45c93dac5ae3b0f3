"""The registry of algorithms by name: ours, installed plug-ins, and the user's own files."""

import importlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType

from sidestep.algorithms.base import Algorithm
from sidestep.algorithms.parameters import configure
from sidestep.model.errors import InputError, no_such

Choice = str | os.PathLike[str] | Algorithm | type[Algorithm]
"""A registered name, a Python file, an instance or a class."""

_MODULES = {
    "balance": "balance.algorithm",
    "shortest": "shortest",
    "lba-dr": "irte.lba_dr",
    "iaco": "irte.iaco",
    "ofload": "irte.ofload",
    "d-lbah": "irte.d_lbah",
    "optimal": "irte.optimal",
    "utility": "hybrid.utility",
    "srlb": "hybrid.srlb",
    "antlbr": "antlbr.antlbr",
    "lpr": "antlbr.lpr",
    "mpr": "antlbr.mpr",
    "symmetric": "symmetric.symmetric",
    "rbps": "symmetric.rbps",
    "round-robin": "symmetric.round_robin",
    "teard": "teard.teard",
    "mha": "teard.mha",
    "mira": "teard.mira",
    "rrate": "teard.rrate",
    "bglc": "teard.bglc",
}


def algorithm_names() -> list[str]:
    return list(dict.fromkeys([*_MODULES, *_plug_ins()]))


def find_algorithm(name: str) -> type[Algorithm]:
    """The class registered under `name`. It never reads a file, so a request may supply `name`."""
    key = name.strip().lower()
    if key in _MODULES:
        return _defined_in(importlib.import_module(f"{__package__}.{_MODULES[key]}"), key)
    if key not in _plug_ins():
        raise InputError(no_such("algorithm", name, algorithm_names()))
    found = _plug_ins()[key].load()
    if not (inspect.isclass(found) and issubclass(found, Algorithm)):
        raise InputError(f'the plug-in "{name}" is not a subclass of sidestep.Algorithm')
    found.name = key
    return found


def create_algorithm(choice: Choice, settings: Mapping[str, object] | None = None) -> Algorithm:
    """An instance with `--set` applied. One that is given is taken as it is."""
    if isinstance(choice, Algorithm):
        return choice
    if isinstance(choice, type) and issubclass(choice, Algorithm):
        return configure(choice, settings or {})
    if not isinstance(choice, str | os.PathLike):
        raise InputError(f"an algorithm is a name, a Python file or an Algorithm, not {choice!r}")
    choice = os.fspath(choice)
    if choice.endswith(".py"):
        return configure(_defined_in(import_file(Path(choice)), choice), settings or {})
    return configure(find_algorithm(choice), settings or {})


def import_file(path: Path) -> ModuleType:
    """Run the user's Python file. What goes wrong in it is reported with its line."""
    spec = importlib.util.spec_from_file_location(f"sidestep_user_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"{path}: no such Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except SyntaxError as error:
        raise InputError(f"{path} line {error.lineno}: {error.msg}") from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == spec.origin]
        where = f"{path} line {lines[-1]}" if lines else path
        raise InputError(f"{where}: {type(error).__name__}: {error}") from error
    return module


@cache
def _plug_ins() -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group="sidestep.algorithms")}


def _defined_in(module: ModuleType, origin: str) -> type[Algorithm]:
    classes = [
        value
        for value in vars(module).values()
        if inspect.isclass(value)
        and issubclass(value, Algorithm)
        and value.__module__ == module.__name__
    ]
    if len(classes) != 1:
        raise InputError(
            f"{origin} must define one subclass of sidestep.Algorithm, and defines {len(classes)}"
        )
    return classes[0]
