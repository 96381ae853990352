"""Reading reported counts."""

import functools
from typing import Any

from kermack.data import reading
from kermack.data.counts import Counts
from kermack.report.figure import Figure


class ReportedCounts(Counts):
    """What `read_counts` returns."""

    def plot(self) -> Figure:
        """A panel for each series."""
        figure = Figure(self.location, columns=1)
        for name, series in self.series.items():
            per = "" if series.level else " per day" if series.step == 1 else " per week"
            days = series.dates if self.dated else series.dates.astype(int)
            figure.panel(name, y_label=name + per).points(days, series.values, size=4)
        return figure


@functools.wraps(reading.read_counts)
def read_counts(*sources: Any, **options: Any) -> ReportedCounts:
    return ReportedCounts(**vars(reading.read_counts(*sources, **options)))
