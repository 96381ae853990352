"""What a user asks of a forecast, and the findings for one place."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.data.counts import DAY, Counts, Day, as_day, day_text
from kermack.data.reading import CountSource
from kermack.errors import KermackError, gathering_warnings, warn
from kermack.forecasting.cleaning import Cleaned
from kermack.forecasting.findings import Findings
from kermack.forecasting.outlook import Outlook, check_horizon, look_ahead, with_population
from kermack.inference.posterior import Posterior, Sampling
from kermack.model.study import Study, load

DEFAULT_MODEL = "forecast"


@dataclass(frozen=True)
class Request:
    study: Study
    sampling: Sampling
    days: int
    per: str
    until: Day | None
    as_of: Day | None


def lacks_population(study: Study) -> bool:
    """Whether N is still the default model's stand-in, which would give wrong numbers without a word."""
    return study._root["parameters"]["N"].value == load(DEFAULT_MODEL)._root["parameters"]["N"].value


def findings_for(
    request: Request, data: CountSource | Counts, population: float | None, whole: Counts | None = None
) -> Findings:
    """`whole` is the same counts with their later days, where `data` was read without them."""
    counts, later, notes = _read(data, request.until, request.as_of)
    later = later if whole is None else _if_longer(whole, counts)
    study = with_population(request.study, population)
    return Findings(look_ahead(study, counts, request.sampling, request.days, request.per), later, notes)


def findings_from_fit(posterior: Posterior, counts: Counts, whole: Counts, days: int, per: str) -> Findings:
    """Go on from a fit. The days that it held out are drawn over the forecast."""
    check_horizon(posterior.problem, days, per)
    return Findings(Outlook(posterior, Cleaned(counts, counts, ()), days, per), _if_longer(whole, counts))


def _if_longer(whole: Counts | None, counts: Counts) -> Counts | None:
    return whole if whole is not None and _last_day(whole) > _last_day(counts) else None


def _read(
    data: CountSource | Counts, until: Any, as_of: Any
) -> tuple[Counts, Counts | None, tuple[str, ...]]:
    """The counts to fit, those with the later days too if there are any, and notes."""
    notes: list[str] = []
    later: Counts | None = None
    if isinstance(data, Counts):
        counts, later = data if until is None else data.until(until), data
    else:
        counts = data.counts(until, as_of)
        for doubt in counts.doubts:
            warn(doubt)
        try:
            with gathering_warnings():
                later = None if until is None and as_of is None else data.counts()
        except KermackError as error:
            notes.append(
                f"The later data could not be read, so it is not drawn: {error.where}: {error.cause}"
            )
    end = _last_day(counts)
    step = min(series.step for series in counts.series.values())
    if until is not None and end + step * DAY <= as_day(until, dated=counts.dated):
        notes.append(
            f"The data ends on {day_text(end, counts.dated)}, before --until, so the forecast starts there."
        )
    return counts, _if_longer(later, counts), tuple(notes)


def _last_day(counts: Counts) -> np.datetime64:
    return max(series.dates[-1] for series in counts.series.values())
