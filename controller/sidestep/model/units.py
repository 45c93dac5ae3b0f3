"""Rates are Mb/s and delays are ms. This module reads the other ways people write them."""

import math
import re
from dataclasses import dataclass

from sidestep.model.errors import InputError

LARGEST = 1e12
"""No rate, delay or weight is larger, so sums and products of them stay finite."""

_AMOUNT = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)\s*+(.*)")
_BYTES = re.compile(r"[kKmMgGtT]?(B|B/[sS]|Bps|B/sec|[bB]ytes?(/s|/sec)?)")


@dataclass(frozen=True)
class Quantity:
    """Something measured. `units` gives each unit's size as a fraction of the standard one.

    Fractions keep round numbers round: 9 kb/s is 9 / 1000, which 9 * 0.001 misses by a bit.
    """

    name: str
    examples: str
    units: dict[str, tuple[float, float]]

    def parse(self, text: str, bare_unit: str = "") -> float:
        """The amount in the standard unit. A number without a unit is in `bare_unit`."""
        found = _AMOUNT.fullmatch(text.strip())
        unit = (found[2] or bare_unit) if found else ""
        if not found or not self.has_unit(unit):
            raise InputError(f'"{text}" is not a {self.name}; write it like {self.examples}')
        if _BYTES.fullmatch(unit):
            raise InputError(f'"{unit}" could be bytes or bits; write bits, like 5M or 5 Mb/s')
        times, over = self.units[unit.casefold()] if unit else (1, 1)
        return float(found[1]) * times / over

    def has_unit(self, unit: str) -> bool:
        return not unit or unit.casefold() in self.units


_PREFIXES = {"": (1, 1e6), "k": (1, 1e3), "m": (1, 1), "g": (1e3, 1), "t": (1e6, 1)}
_BITS = ("", "b", "bps", "b/s", "b/sec", "bit", "bits", "bit/s", "bits/s", "bit/sec", "bits/sec")
_SECONDS = ("s", "sec", "seconds")

RATE = Quantity(
    "rate",
    "5, 5M, 1.5 Gb/s or 800kbps",
    {prefix + bits: size for prefix, size in _PREFIXES.items() for bits in _BITS},
)
DELAY = Quantity(
    "delay",
    "5, 5ms or 250us",
    dict.fromkeys(_SECONDS, (1e3, 1))
    | dict.fromkeys(("ms", "msec"), (1, 1))
    | dict.fromkeys(("us", "usec", "µs".casefold()), (1, 1e3)),
)
TIME = Quantity(
    "time",
    "90, 90s or 1.5min",
    dict.fromkeys(_SECONDS, (1, 1)) | {"ms": (1, 1e3), "min": (60, 1), "h": (3600, 1)},
)
DISTANCE = Quantity(
    "distance",
    "120 or 120km",
    {"km": (1, 1), "m": (1, 1e3)} | dict.fromkeys(("mi", "miles"), (1.609344, 1)),
)
NUMBER = Quantity("number", "2 or 2.5", {})


def parse_rate(text: str) -> float:
    """Mb/s from `5`, `5M`, `1.5 Gb/s` or `800kbps`. A bare number is Mb/s."""
    return RATE.parse(text)


def parse_delay(text: str) -> float:
    """Milliseconds from `5`, `5ms`, `0.005 s` or `250us`. A bare number is ms."""
    return DELAY.parse(text)


def require_positive(name: str, value: float, *, or_zero: bool = False) -> None:
    """Refuse a quantity that is negative, NaN, infinite or, unless allowed, zero."""
    if 0 < value <= LARGEST or (or_zero and value == 0):
        return
    if math.isfinite(value) and value > LARGEST:
        raise InputError(f"{name} must be at most {LARGEST:g}, not {value:g}")
    least = "zero or more" if or_zero else "above zero"
    raise InputError(f"{name} must be a finite number {least}, not {value:g}")
