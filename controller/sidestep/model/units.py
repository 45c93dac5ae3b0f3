"""Rates are Mb/s and delays are ms. This module reads the other ways people write them."""

import math
import re

from sidestep.model.errors import InputError

LARGEST = 1e12
"""No rate, delay or weight is larger, so sums and products of them stay finite."""

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_RATE = re.compile(rf"{_NUMBER}\s*([kmgt]?)\s*(b|bps|b/s|bits?|bits?/s(?:ec)?)?", re.IGNORECASE)
_DELAY = re.compile(rf"{_NUMBER}\s*(s|ms|us|µs|)", re.IGNORECASE)
_BITS_PER_PREFIX = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_MS_PER_UNIT = {"": 1.0, "s": 1e3, "ms": 1.0, "us": 1e-3, "µs": 1e-3}


def parse_rate(text: str) -> float:
    """Mb/s from `5`, `5M`, `1.5 Gb/s` or `800kbps`. A bare number is Mb/s."""
    found = _RATE.fullmatch(text.strip())
    if not found:
        raise InputError(f'"{text}" is not a rate; write it like 5, 5M, 1.5 Gb/s or 800kbps')
    number, prefix, unit = found.groups()
    if unit in ("B", "B/s", "Bps"):
        raise InputError(f'"{text}" could be bytes or bits; write bits, like 5M or 5 Mb/s')
    if not prefix and not unit:
        return float(number)
    return float(number) * _BITS_PER_PREFIX[prefix.lower()] / 1e6


def parse_delay(text: str) -> float:
    """Milliseconds from `5`, `5ms`, `0.005 s` or `250us`. A bare number is ms."""
    found = _DELAY.fullmatch(text.strip())
    if not found:
        raise InputError(f'"{text}" is not a delay; write it like 5, 5ms or 250us')
    return float(found[1]) * _MS_PER_UNIT[found[2].lower()]


def require_positive(name: str, value: float, *, or_zero: bool = False) -> None:
    """Refuse a quantity that is negative, NaN, infinite or, unless allowed, zero."""
    if 0 < value <= LARGEST or (or_zero and value == 0):
        return
    if math.isfinite(value) and value > LARGEST:
        raise InputError(f"{name} must be at most {LARGEST:g}, not {value:g}")
    least = "zero or more" if or_zero else "above zero"
    raise InputError(f"{name} must be a finite number {least}, not {value:g}")
