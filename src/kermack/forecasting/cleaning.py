"""Telling the reporting system's hiccups from the epidemic, before a forecast is fitted."""

from dataclasses import dataclass, replace

import numpy as np

from kermack.data.counts import Counts, Series, day_text

# A zero among counts of this size is no report, since chance would give one less than once in 1,000 times.
LEAST_BUSY = 8.0
# A backlog is this many times the largest of the reports around it, beyond what chance allows.
BACKLOG_FACTOR = 2.5
# A last report below this share of the smallest in the fortnight before it is taken as unfinished.
UNFINISHED_SHARE = 0.4


@dataclass(frozen=True)
class Cleaned:
    known: Counts  # the counts as reported, with zeros that mean 'no report' made unknown
    fitted: Counts  # and without the reports that would mislead the fit
    notes: tuple[str, ...]


def clean(counts: Counts, window: int | None = None) -> Cleaned:
    """Only what falls in the last `window` days is noted, since nothing earlier is fitted."""
    known, fitted, notes = {}, {}, []
    for name, series in counts.series.items():
        known[name] = fitted[name] = series
        if series.level:
            continue
        silent = _silent(series)
        known[name] = _joined_to_next(series, silent)
        backlogs, unfinished = _backlogs(known[name]), _unfinished(known[name])
        fitted[name] = replace(
            known[name], values=np.where(backlogs | unfinished, np.nan, known[name].values)
        )
        recent = series.dates > series.dates[-1] - (window or 10**6)
        for found, what in (
            (silent, "zeros among large counts were taken as no report, to be made up by the next one"),
            (backlogs, "reports far above those around them were taken as backlogs, and not fitted"),
            (
                unfinished,
                "the last report is far below the others, so it was taken as unfinished, and not fitted",
            ),
        ):
            if (found & recent).any():
                notes.append(f"{name}: {what} ({_listed(series.dates[found & recent], counts.dated)}).")
    return Cleaned(replace(counts, series=known), replace(counts, series=fitted), tuple(notes))


def _listed(dates: np.ndarray, dated: bool) -> str:
    if len(dates) > 4:
        return f"{len(dates)} times from {day_text(dates[0], dated)} to {day_text(dates[-1], dated)}"
    return ", ".join(day_text(day, dated) for day in dates)


def _around(values: np.ndarray, reach: int) -> np.ndarray:
    """Each period's neighbours on both sides, as [period, 2 * reach]; NaN past the ends."""
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(values, reach, constant_values=np.nan), 2 * reach + 1
    )
    return np.delete(windows, reach, axis=1)


def _reach(series: Series) -> int:
    return 7 if series.step == 1 else 2


def _silent(series: Series) -> np.ndarray:
    """Zeros for which the reports before, and any after, are too large for chance."""
    reach = _reach(series)
    near = np.nan_to_num(_around(np.maximum(series.values, 0), reach))
    before, after = near[:, :reach].mean(axis=1), near[:, reach:].mean(axis=1)
    at_the_end = np.arange(len(near)) >= len(near) - reach
    return (series.values == 0) & (before >= LEAST_BUSY) & ((after >= LEAST_BUSY) | at_the_end)


def _joined_to_next(series: Series, silent: np.ndarray) -> Series:
    values, spans = np.where(silent, np.nan, series.values), series.spans.copy()
    for period in np.flatnonzero(silent[:-1]):
        if not np.isnan(series.values[period + 1]):
            spans[period + 1] += spans[period]
        spans[period] = 1
    return replace(series, values=values, spans=spans)


def _backlogs(series: Series) -> np.ndarray:
    rates = series.values / series.spans
    near = _around(rates, _reach(series))
    largest = np.fmax.reduce(near, axis=1)
    high = rates > BACKLOG_FACTOR * largest + 5 * np.sqrt(np.fmax(largest, 0) + 1)
    if series.step > 1:  # a week can grow that much on the one before; only a later fall shows a backlog
        high[-1] = False
    return high & (np.isfinite(near).sum(axis=1) >= 2)


def _unfinished(series: Series) -> np.ndarray:
    rates = series.values / series.spans
    earlier = rates[-1 - 2 * _reach(series) : -1]
    earlier = earlier[earlier > 0]
    found = np.zeros(len(rates), bool)
    if len(earlier) >= 3 and series.step == 1:
        found[-1] = earlier.min() >= 5 * LEAST_BUSY and 0 < rates[-1] < UNFINISHED_SHARE * earlier.min()
    return found
