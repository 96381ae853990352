"""Running a study at many values of its parameters and interventions."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from kermack.analysis import design as designs
from kermack.analysis import sweeps
from kermack.analysis.bands import LEVELS, band_columns
from kermack.analysis.doubts import warn_of_doubts
from kermack.analysis.sweeps import Swept
from kermack.engines.columns import time_columns
from kermack.engines.plan import output_times
from kermack.errors import KermackError, warn
from kermack.model import document
from kermack.model.entry import Entry, Origin
from kermack.model.overrides import last_day, with_run_settings
from kermack.model.parts import BASELINE, DETERMINISTIC
from kermack.model.study import Study, StudyLike, load
from kermack.report.figure import Figure
from kermack.report.sweep_figures import sweep_figure
from kermack.tables.write import write_table
from kermack.work import placeable


class Sweep:
    """A row for each point: the values tried, then the outcomes."""

    def __init__(self, swept: Swept, show: Sequence[str]) -> None:
        self._swept, self._show = swept, tuple(show)
        self.scenario, self.varied = swept.job.scenario, tuple(swept.points)

    @cached_property
    def table(self) -> pd.DataFrame:
        points = self._swept.points
        results = {
            f"{name}_result" if name in points else name: values
            for name, values in self._swept.outcomes.items()
        }
        return pd.DataFrame({**points, **results}, copy=False)

    def ranking(self, outcome: str | None = None) -> pd.DataFrame:
        """What matters most to an outcome, first: each one's share of the variance, and its direction."""
        outcome = outcome or next(iter(self._show), self._swept.default_curve())
        values = self._swept.outcomes[self._swept.outcome(outcome)]
        rows = sweeps.ranking(self._swept.points, values)
        return pd.DataFrame(
            [{"parameter": name, "variance_share": share, "prcc": prcc} for name, prcc, share in rows]
        )

    def bands(self, curve: str | None = None, levels: Sequence[float] = LEVELS) -> pd.DataFrame:
        """A row per day: a curve's `mean` and quantiles over the points (2,000 of them at most)."""
        job = self._swept.job
        curves = sweeps.sampled_curves(job, self._swept.points, curve or self._swept.default_curve())
        return pd.DataFrame(band_columns(curves, time_columns(job.study, output_times(job.days)), levels))

    def plot(self, *what: str, kind: str | None = None, log: bool = False) -> Figure:
        """Curves (`kind` is "curves" or "bands") or outcomes ("heatmap", "scatter" or "ranking")."""
        return sweep_figure(self._swept, what or self._show, kind, log)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to .csv or .parquet."""

        write_table(self.table, path)

    def __repr__(self) -> str:
        return f"<Sweep of {', '.join(self.varied)} in scenario {self.scenario!r}>"


@placeable
def sweep(
    study: StudyLike,
    vary: Mapping[str, Any] | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    scenario: str | None = None,
    design: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    days: Any = None,
    method: str | None = None,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    cluster: Any = None,
    checkpoints: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> Sweep:
    """Solve a scenario over a grid of values, or a "sobol" or "lhs" sample of `samples` points.

    `vary` maps a parameter, a day-0 count or an intervention's field ("from", "lockdown.by") to a list,
    to "low:high" or "low:high:count", or to True for the parameter's own range. Without `vary`, the
    study's [sweep] section is run. `out` names a file to write the table to.
    """
    study = with_run_settings(load(study).set(set), days=days, method=method)
    if study.method not in DETERMINISTIC:
        raise KermackError(f"a sweep cannot use method '{study.method}'", cure="Add --method ode.")
    given = document.plain(
        {"vary": vary or None, "scenario": scenario, "design": design, "samples": samples, "seed": seed}
    )
    written = study.entry["sweep"]
    inherited = {} if vary else written.value or {}
    origins = (Origin("the options", {"sweep": given}), *written.origins)
    settings = Entry(inherited | given, ("sweep",), origins)
    if not settings["vary"].value:
        raise KermackError("there is nothing to vary", cure="Add --vary NAME=LOW:HIGH, or a [sweep] section.")
    for name in (name for name in set or () if settings["vary"][name]):
        raise KermackError(f"'{name}' is both set and varied", cure="Keep one of them.")
    design = settings["design"].choice(designs.DESIGNS, "design", "sobol" if settings["samples"] else "grid")
    for key in ("samples", "seed"):
        if design == "grid" and key in given:
            settings[key].fail(f"a grid takes no {key}", "Leave it out, or give --design sobol or lhs.")
    scenario = settings["scenario"].choice(
        study.scenarios, "scenario", _only_scenario(study, settings["vary"])
    )
    warn_of_doubts(study)
    rewritten, axes = designs.read_axes(study, scenario, settings["vary"])
    count = settings["samples"].whole(designs.DEFAULT_SAMPLES, low=1)
    points = designs.lay_out(axes, design, count, settings["seed"].whole(0), settings)
    job = sweeps.SweepJob(
        rewritten, scenario, tuple(axes), last_day(study, scenario, days), len(points[axes[0].name])
    )
    shape = tuple(len(axis.steps()) for axis in axes) if design == "grid" else ()
    swept = Swept(job, points, sweeps.all_outcomes(job, points, threads), shape)
    _warn_if_idle(swept)
    result = Sweep(swept, [name.text() for name in written["show"].each()])
    if out is not None:
        result.save(out)
    return result


def _only_scenario(study: Study, vary: Entry) -> str:
    """Baseline; or, where interventions are varied and just one scenario has any, that one."""
    acting = [name for name, scenario in study.scenarios.items() if scenario.interventions]
    fields = any(
        name.rpartition(".")[2] in designs.FIELDS and name not in study.names for name, _ in vary.items()
    )
    return acting[0] if fields and len(acting) == 1 else BASELINE


def _warn_if_idle(swept: Swept) -> None:
    for axis in sweeps.idle_axes(swept):
        warn(f"Varying '{axis.name}' seems to change nothing in scenario '{swept.job.scenario}'.")
