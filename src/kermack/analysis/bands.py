"""The spread of many curves, as the one table that every result's `bands()` returns."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kermack.errors import KermackError

LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


def quantile_name(level: float) -> str:
    """A column is named in per cent: q2.5, q50."""
    return f"q{100 * level:.10g}"


def band_columns(
    curves: Mapping[str, np.ndarray],
    times: Mapping[str, np.ndarray],
    levels: Sequence[float],
    means: Mapping[str, np.ndarray] | None = None,
) -> dict[str, Any]:
    """A row for each quantity and time, from curves as [run, time]. `means` may be over more runs."""
    if np.ndim(levels) != 1 or not all(isinstance(each, numbers.Real) and 0 <= each <= 1 for each in levels):
        raise KermackError(f"{levels!r} are not quantile levels", cure="Give a list of numbers from 0 to 1.")
    with np.errstate(all="ignore"):
        means = means or {name: each.mean(axis=0) for name, each in curves.items()}
        quantiles = np.hstack([np.quantile(each, levels, axis=0) for each in curves.values()])
    return {
        "quantity": np.repeat(list(curves), len(times["day"])),
        **{name: np.tile(values, len(curves)) for name, values in times.items()},
        "mean": np.hstack([means[name] for name in curves]),
        **{quantile_name(level): values for level, values in zip(levels, quantiles, strict=True)},
    }
