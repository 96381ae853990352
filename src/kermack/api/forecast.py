"""The main job: reported counts in; a fitted model, R over time, a forecast and what-ifs out."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from kermack.api.fit_inputs import read_for, with_options
from kermack.api.forecast_results import Forecast, Forecasts
from kermack.data.counts import Counts, Day
from kermack.data.reading import CountSource, open_counts, require_vintages
from kermack.errors import KermackError, gathering_warnings, warn
from kermack.forecasting.places import populations, seed_for
from kermack.forecasting.request import (
    DEFAULT_MODEL,
    Request,
    findings_for,
    findings_from_fit,
    lacks_population,
)
from kermack.inference.posterior import Sampling
from kermack.inference.saved import Saved, is_saved_fit, open_saved
from kermack.model.fitting import STANDARD_SERIES
from kermack.model.study import Study, load
from kermack.progress import listening
from kermack.work import choose_seed, map_pieces, placeable

_Place = tuple[str, CountSource, float | KermackError | None]


@placeable
def forecast(
    *data: Any,
    population: Any = None,
    until: Day | None = None,
    as_of: Day | None = None,
    days: int = 28,
    per: str = "week",
    by: str | Sequence[str] | None = None,
    model: str | os.PathLike[str] | Study = DEFAULT_MODEL,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    chains: int | None = None,
    restarts: int | None = None,
    quick: bool = False,
    threads: int | None = None,
    cluster: Any = None,
    checkpoints: str | os.PathLike[str] | None = None,
    resume: bool = False,
    **reading: Any,
) -> Any:
    """Fit a model to reported counts and forecast `days` ahead. Returns a `Forecast`.

    `data` is files, URLs or data frames, with the options of `read_counts` in `reading`; or it is a fit
    to go on from. `set` changes the model's assumptions. Nothing dated after `until` has any part in it.
    With `by`, the columns that tell places apart, it returns `Forecasts`; `population` is then a table,
    or a mapping from each place's label.
    """
    sampling = Sampling(draws, warmup, chains, restarts, seed, threads, quick)
    fit = _as_fit(data)
    if fit is not None:
        given = {"population": population, "until": until, "as_of": as_of, "by": by, "set": set, **reading}
        _refuse_with_fit(given | vars(replace(sampling, seed=None)) | {"model": model != DEFAULT_MODEL})
        posterior = fit.posterior if seed is None else replace(fit.posterior, seed=seed)
        return _said(Forecast(findings_from_fit(posterior, fit.counts, fit.whole, days, per)))
    study = prepare_study(model, population, set)
    until = study.fitting.last if until is None else until
    request = Request(study, replace(sampling, seed=choose_seed(seed)), days, per, until, as_of)
    if len(data) == 1 and isinstance(data[0], Counts):
        if reading or as_of is not None or by:
            raise KermackError(
                "these counts are already read", cure="Give the reading options to read_counts."
            )
        return _said(Forecast(findings_for(request, data[0], _one_population(population))))
    if not by and any(
        name not in STANDARD_SERIES or each.column for name, each in study.fitting.observations.items()
    ):
        cut = with_options(study, periods=None, since=None, until=until)
        counts, whole = read_for(cut, None, data, reading | {"as_of": as_of})
        return _said(Forecast(findings_for(request, counts, _one_population(population), whole)))
    source = open_counts(*data, **reading)
    require_vintages(source, as_of)
    if by:
        return _many(request, source.split(by), population)
    label = source.counts(until, as_of).location if population is not None else ""
    people = populations(population, {label: source})[label]
    if isinstance(people, KermackError):
        raise people
    return _said(Forecast(findings_for(request, source, people)))


def prepare_study(
    model: str | os.PathLike[str] | Study, population: Any, settings: Mapping[str, Any] | None
) -> Study:
    study, sets_population = load(model).set(settings), "N" in (settings or {})
    if population is not None and sets_population:
        raise KermackError("the population is given twice", cure="Keep --population, and leave out --set N.")
    if population is None and not sets_population and lacks_population(study):
        raise KermackError(
            "the population is missing", cure="Give the number of people, as in --population 60000000."
        )
    return study


def _one_population(population: Any) -> float | None:
    try:
        return None if population is None else float(population)
    except (TypeError, ValueError):
        raise KermackError(
            "this is not a number", where="--population", cure="Give the number of people."
        ) from None


def _said(result: Forecast) -> Forecast:
    for warning in result._findings.warnings:
        warn(warning)
    return result


def _as_fit(data: tuple[Any, ...]) -> Saved | None:
    if len(data) != 1:
        return None
    saved = open_saved(data[0]) if is_saved_fit(data[0]) else getattr(data[0], "_saved", None)
    return saved if isinstance(saved, Saved) else None


def _refuse_with_fit(options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if value is not None and value is not False and not (isinstance(value, dict | list) and not value):
            raise KermackError(
                "a fit already has its model, data and draws",
                where="--" + name.replace("_", "-"),
                cure="Leave this out, or forecast from the file of counts.",
            )


def _many(request: Request, sources: dict[str, CountSource], population: Any) -> Forecasts:
    people = populations(population, sources)
    places: list[_Place] = [(label, source, people[label]) for label, source in sources.items()]
    shared = replace(request, sampling=replace(request.sampling, threads=1))
    results = map_pieces(_one_place, shared, places, task="Forecasting", threads=request.sampling.threads)
    found = dict(zip(sources, results, strict=True))
    failed = {label: result for label, result in found.items() if isinstance(result, str)}
    if len(failed) == len(found):
        label, reason = next(iter(failed.items()))
        raise KermackError(f"no place could be forecast. {label}: {reason}")
    for label, reason in failed.items():
        warn(f"{label} has no forecast: {reason}")
    done = {label: result for label, result in found.items() if isinstance(result, Forecast)}
    return Forecasts(done, failed, request.sampling.seed or 0)


def _one_place(request: Request, place: _Place) -> Forecast | str:
    """The forecast, or why there is none: one place must not sink the others."""
    label, source, population = place
    if isinstance(population, KermackError):
        return " ".join(str(population).split("\n"))
    own = replace(
        request, sampling=replace(request.sampling, seed=seed_for(request.sampling.seed or 0, label))
    )
    try:
        with listening(None), gathering_warnings() as messages:
            result = _said(Forecast(findings_for(own, source, population)))._settle()
    except KermackError as error:
        return " ".join(str(error).split("\n"))
    except (ArithmeticError, ValueError) as error:
        return f"the calculation failed ({type(error).__name__}: {error})"
    for message in messages:
        warn(f"{label}: {message}")
    return result
