"""The decorators that compile a loop."""

from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar, cast
from zlib import crc32

from numba import njit
from numba.core.types.misc import unliteral

_P = ParamSpec("_P")
_R = TypeVar("_R")

# The loops allocate nothing, so they do without reference counts, which would double their time.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_SOURCES = crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def entry(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A loop that Python calls."""
    # Numba files the code under this name, and would miss a change in a file that it calls into.
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return cast("Callable[_P, _R]", njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # There is nowhere to write a cache.
        return cast("Callable[_P, _R]", njit(nogil=True, **_OPTIONS)(function))


def inner(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A loop that only other loops call. Calling it from Python would crash."""
    loop = njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    typed = loop.get_call_template
    # Numba would compile it anew for each constant that it is called with.
    loop.get_call_template = lambda args, keywords: typed(tuple(map(unliteral, args)), keywords)
    return cast("Callable[_P, _R]", loop)
