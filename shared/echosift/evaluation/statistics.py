"""Estimates with 95% confidence intervals, as the columns of a table."""

import numpy as np
from scipy.special import betaincinv, chdtri

from echosift.arrays import Real

Row = dict[str, float | int | str | None]
_TAIL = 0.025


def proportion(name: str, count: int, total: int) -> Row:
    """With the Clopper-Pearson interval."""
    if total == 0:
        return _columns(name, None, None, None)
    low = float(betaincinv(count, total - count + 1, _TAIL)) if count else 0.0
    high = float(betaincinv(count + 1, total - count, 1 - _TAIL)) if count < total else 1.0
    return _columns(name, count / total, low, high)


def root_mean_square(name: str, errors: Real) -> Row:
    """Of the finite errors, with the interval that holds if they are Gaussian."""
    errors = errors[np.isfinite(errors)]
    if not len(errors):
        return _columns(name, None, None, None)
    total = float(errors @ errors)
    low, high = np.sqrt(total / chdtri(len(errors), np.array([_TAIL, 1 - _TAIL]))).tolist()
    return _columns(name, (total / len(errors)) ** 0.5, low, high)


def percentile(errors: Real, rank: float) -> float | None:
    """Of the finite errors' magnitudes."""
    errors = errors[np.isfinite(errors)]
    return float(np.percentile(np.abs(errors), rank)) if len(errors) else None


def _columns(name: str, value: float | None, low: float | None, high: float | None) -> Row:
    return {name: value, f"{name}_low": low, f"{name}_high": high}
