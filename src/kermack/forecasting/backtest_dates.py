"""The past dates on which a backtest makes its forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kermack.data.counts import DAY, Counts, day_text
from kermack.errors import KermackError, whole_number

DEFAULT_EVERY = 14
LEAD_IN = 28  # days from a place's first count to its first forecast, unless the user chose the start
_SUNDAY = np.datetime64("1970-01-04")


@dataclass(frozen=True)
class Calendar:
    """The user's choices; None leaves one to Kermack."""

    first: np.datetime64 | None
    last: np.datetime64 | None
    every: int | None

    def __post_init__(self) -> None:
        if self.every is not None:
            object.__setattr__(self, "every", whole_number(self.every, "--every", 1))
        if self.first is not None and self.last is not None and self.first > self.last:
            raise KermackError("--from is after --to", cure="Swap them.")

    def by_place(self, places: Mapping[str, Counts], vintages: np.ndarray) -> dict[str, np.ndarray]:
        """All places share one calendar. Each keeps the dates that have some of its data still to come."""
        starts = {label: _earliest(counts) for label, counts in places.items()}
        ends = {label: counts.last_day for label, counts in places.items()}
        begin, end = min(starts.values()), max(ends.values())
        if len(vintages):
            calendar = self._published(vintages)
        else:
            first = self.first if self.first is not None else _week_start(begin, next(iter(places.values())))
            calendar = np.arange(first, end + DAY, (self.every or DEFAULT_EVERY) * DAY)
        if self.last is not None:
            calendar = calendar[calendar <= self.last]
        chosen = self.first is not None or len(vintages) > 0
        found = {
            label: calendar[(calendar <= ends[label]) & (chosen | (calendar >= starts[label]))]
            for label in places
        }
        if not any(map(len, found.values())):
            dated = next(iter(places.values())).dated
            span = (
                f"The data ends on {day_text(end, dated)}, and a backtest needs data on both sides of a date."
            )
            if len(vintages):
                span += f" Its as_of dates run from {vintages[0]} to {vintages[-1]}."
            raise KermackError("there is no date to forecast from", cure=f"{span} Check --from and --to.")
        return found

    def _published(self, vintages: np.ndarray) -> np.ndarray:
        kept: list[np.datetime64] = []
        for day in vintages if self.first is None else vintages[vintages >= self.first]:
            if not kept or day >= kept[-1] + (self.every or 1) * DAY:
                kept.append(day)
        return np.array(kept, "datetime64[D]")


def _earliest(counts: Counts) -> np.datetime64:
    lead = next(iter(counts.series.values()))
    return lead.dates[np.argmax(lead.values > 0)] + LEAD_IN * DAY


def _week_start(day: np.datetime64, counts: Counts) -> np.datetime64:
    """The first day, from this one on, that begins one of the weeks forecast."""
    weekly = [series.dates[0] + DAY for series in counts.series.values() if series.step > 1]
    return day + int(((weekly or [_SUNDAY])[0] - day).astype(int)) % 7 * DAY
