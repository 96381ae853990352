"""What `fit` and `predict` share: the user's changes to a study, and the series that it observes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kermack.data import names
from kermack.data.counts import Counts, Day
from kermack.data.options import ROLES
from kermack.data.reading import CountSource, open_counts, require_vintages
from kermack.errors import KermackError, suggest, warn
from kermack.inference.observed import last_fitted
from kermack.inference.problem import choose_observations
from kermack.model import document
from kermack.model.entry import Origin
from kermack.model.fitting import Observation
from kermack.model.study import Study


def changed(study: Study, flag: str, **sections: Any) -> Study:
    """As `extend`, with faults laid at the door of `flag`."""
    changes = {name: entries for name, entries in document.plain(sections).items() if entries}
    return study._merged(changes, (Origin(flag, changes),)) if changes else study


def with_options(
    study: Study, *, periods: Any, since: Day | None, until: Day | None, init: Mapping[str, Any] | None = None
) -> Study:
    study = changed(study, "--from", fit={"from": _day(since)})
    study = changed(study, "--until", fit={"until": _day(until)})
    if since is not None and study.start is not None and study.fitting.from_data and not study.fitting.window:
        warn(f"Day 0 stays {study.start}, the study's own start; --from only leaves out earlier reports.")
    if periods is not None:
        chosen = [name for name, prior in study.fitting.priors.items() if prior.periods]
        if not chosen or not _listed(periods):
            raise KermackError(
                "no period is given" if chosen else "no fitted parameter has periods",
                where="--periods",
                cure='In [priors], write: beta = { prior = "lognormal(0.3, 1)", periods = [1, 30] }',
            )
        firsts = [_day(each) for each in _listed(periods)]
        priors = {name: _prior(study, name) | {"periods": firsts} for name in chosen}
        study = changed(study, "--periods", priors=priors)
    for name, values in (init or {}).items():
        if name not in study.fitting.priors:
            cure = suggest(name, study.fitting.priors)
            raise KermackError(f"'{name}' is not fitted", where="--init", cure=cure)
        study = changed(study, "--init", priors={name: _prior(study, name) | {"start": _listed(values)}})
    return study


def with_settings(study: Study, settings: Mapping[str, Any] | None) -> tuple[Study, list[str]]:
    """The study with these values fixed, and what the user should know of that."""
    settings, fitting = settings or {}, study.fitting
    noises = {f"{name}_noise" for name in fitting.observations} & set(settings) - set(study.parameters)
    notes = []
    for name, value in settings.items():
        if name not in fitting.priors and name not in noises:
            continue
        if not study.groups and not isinstance(value, Mapping) and _is_a_list(value):
            raise KermackError(
                f"{name} is given several values",
                where="--set",
                cure="To start a fit from them, use --init. To predict from them, use --parameters.",
            )
        notes.append(f"{name} is set, so it is fixed and not fitted. Starting values go in --init.")
    study = changed(study, "--set", parameters=dict.fromkeys(sorted(noises), 0)).set(settings)
    for name in fitting.check:
        source = max(study._root.origins, key=lambda origin: origin.reach(("parameters", name)))
        asker = max(study._root.origins, key=lambda origin: origin.reach(("fit", "check")))
        if source is asker and source.name.startswith("catalog") and name not in study.fitting.priors:
            parameter = study.parameters[name]
            warn(
                f"{name} is the catalog's example value: {parameter.about}. Give yours "
                f"with --set {name}=VALUE."
            )
    return study, notes


def _is_a_list(value: Any) -> bool:
    return (
        bool(re.fullmatch(r"[-+\d.eE\s\[\]]*,[-+\d.eE\s\[\],]*", value))
        if isinstance(value, str)
        else np.ndim(value) > 0
    )


def _prior(study: Study, name: str) -> dict[str, Any]:
    written = study._root["priors"][name]
    return dict(written.value) if written.is_table else {"prior": written.value}


def _listed(values: Any) -> list[Any]:
    if isinstance(values, str):
        return [part.strip() for part in values.strip("[] ").split(",")]
    return list(values) if isinstance(values, Iterable) else [values]


def _day(value: Any) -> Any:
    return str(value.astype("datetime64[D]")) if isinstance(value, np.datetime64) else value


def read_for(
    study: Study, likelihood: str | None, data: Sequence[Any], reading: Mapping[str, Any]
) -> tuple[Counts, Counts]:
    """The counts up to the last fitted day, in whose reading later rows had no say, and all the counts."""
    if len(data) == 1 and isinstance(data[0], Counts):
        if given := [name for name, value in reading.items() if value]:
            raise KermackError(
                f"the counts are already read, so '{given[0]}' has no use", cure="Leave it out."
            )
        whole = data[0]
        return whole if study.fitting.last is None else whole.until(last_fitted(study, whole.dated)), whole
    reading = dict(reading)
    as_of = reading.pop("as_of", None)
    source = open_counts(*data, **reading)
    require_vintages(source, as_of)
    observations = study.fitting.observations | choose_observations(study, likelihood)
    whole = counts = _read(source, observations, None, as_of)
    if study.fitting.last is not None:
        counts = _read(source, observations, last_fitted(study, source.dated), as_of)
    for doubt in counts.doubts:
        warn(doubt)
    return counts, whole


def _read(
    source: CountSource, observations: Mapping[str, Observation], until: Day | None, as_of: Day | None
) -> Counts:
    options, present = source.options, [column for sheet in source.sheets for column in sheet.table.columns]
    levels, roles, others = dict(options.columns), dict[str, Any](), dict[str, str]()
    for name, each in observations.items():
        asked = options.named.get(name) or levels.pop(name, None) or each.column
        if asked and not names.find(asked, present):
            each.entry.fail(f"the data has no column '{asked}'", suggest(asked, present))
        column = asked or (name if name not in ROLES and names.find(name, present) else None)
        if column and each.is_level and name not in options.named:
            levels[name] = column
        elif column:
            (roles if name in ROLES else others)[name] = column
    parts = []
    if levels or not others or any(name in ROLES for name in (*observations, *options.named)):
        if not (levels or others or set(observations) & set(ROLES)):
            name, each = next(iter(observations.items()))
            each.entry.fail(
                f"the data has no column '{name}'",
                f"Give it: --column {name}=COLUMN. {suggest(name, present)}",
            )
        # A series that the study does not observe is read as it stands, so that its column is not guessed at.
        hidden = (
            dict.fromkeys(set(ROLES) - {*observations, *options.named}, c)
            if (c := _any(levels, others))
            else {}
        )
        main = replace(options, columns=levels | hidden, **roles)
        parts.append(_without(replace(source, options=main).counts(until, as_of), hidden))
    for name, column in others.items():
        hidden = dict.fromkeys(ROLES[1:], column)
        alone = replace(options, cases=column, deaths=None, recovered=None, columns=hidden)
        parts.append(_renamed(_without(replace(source, options=alone).counts(until, as_of), hidden), name))
    return replace(
        parts[0],
        series={name: each for part in parts for name, each in part.series.items()},
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        doubts=tuple(dict.fromkeys(doubt for part in parts for doubt in part.doubts)),
    )


def _any(*columns: Mapping[str, str]) -> str:
    return next((column for each in columns for column in each.values()), "")


def _without(counts: Counts, hidden: Mapping[str, str]) -> Counts:
    if not hidden:
        return counts
    about = re.compile(rf"(daily|weekly|of|the) ({'|'.join(hidden)})\b")
    series = {name: each for name, each in counts.series.items() if name not in hidden}
    return replace(
        counts, series=series, notes=tuple(note for note in counts.notes if not about.search(note))
    )


def _renamed(counts: Counts, name: str) -> Counts:
    notes, doubts = (
        tuple(re.sub(r"(?<= )cases\b", lambda _: name, text, count=1) for text in texts)
        for texts in (counts.notes, counts.doubts)
    )
    return replace(
        counts, series={name: replace(counts.series["cases"], name=name)}, notes=notes, doubts=doubts
    )
