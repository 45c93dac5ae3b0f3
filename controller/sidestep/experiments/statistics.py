"""Means over seeds, with their confidence intervals."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit


@dataclass(frozen=True, slots=True)
class Estimate:
    """A mean and half the width of its 95% interval, which one sample does not have."""

    mean: float
    margin: float | None = None

    @property
    def low(self) -> float:
        return self.mean - (self.margin or 0.0)

    @property
    def high(self) -> float:
        return self.mean + (self.margin or 0.0)

    def __format__(self, spec: str) -> str:
        """`f"{estimate:.1%}"` gives `24.6% ± 1.2%`."""
        mean = format(self.mean, spec)
        return mean if self.margin is None else f"{mean} ± {self.margin:{spec.lstrip('+')}}"


def estimate(samples: Iterable[float]) -> Estimate:
    """The mean of one or more independent samples, with Student's t interval."""
    values = np.fromiter(samples, dtype=float)
    if len(values) < 2:
        return Estimate(float(values[0]))
    error = values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * error))


def difference(ones: Iterable[float], others: Iterable[float]) -> Estimate:
    """One minus the other, paired by seed. That takes the luck of the draw out of the interval."""
    return estimate(one - other for one, other in zip(ones, others, strict=True))


def rank_correlation(ones: Sequence[float], others: Sequence[float]) -> tuple[float, Estimate]:
    """Spearman's coefficient, and its Fisher transform with the interval of Fieller and others."""
    from scipy.stats import spearmanr  # Slow to import.

    coefficient = float(spearmanr(ones, others).statistic)
    margin = 1.96 * math.sqrt(1.06 / (len(ones) - 3))
    return coefficient, Estimate(math.atanh(coefficient * (1 - 1e-12)), margin)


def reduction(ones: Iterable[float], baselines: Iterable[float]) -> Estimate:
    """The part of the baseline by which one is lower, paired by seed."""
    return estimate(1 - one / base for one, base in zip(ones, baselines, strict=True))
