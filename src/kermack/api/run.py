"""Running a study's scenarios."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.analysis.comparison import group_rows, summary_rows
from kermack.analysis.doubts import warn_of_doubts
from kermack.engines.columns import columns, time_columns
from kermack.engines.deterministic import solve
from kermack.engines.plan import Paths, Plan, make_plan, output_times
from kermack.errors import KermackError, check_known
from kermack.files import write_file
from kermack.model.document import argument
from kermack.model.overrides import last_day, with_run_settings
from kermack.model.parts import STOCHASTIC
from kermack.model.scenarios import MAX_DAYS
from kermack.model.study import Study, StudyLike, load
from kermack.work import placeable

if TYPE_CHECKING:
    import pandas as pd

    from kermack.api.ensemble import Ensemble
    from kermack.report.figure import Figure

MAX_VALUES = 400_000_000  # in one scenario's results


class Run:
    """The results of deterministic scenarios. `run["I"]` is a column of `table`, as an array."""

    def __init__(self, study: Study, solved: dict[str, tuple[Plan, Paths]]) -> None:
        self.study, self.scenarios, self._solved = study, tuple(solved), solved
        self._named = [columns(plan, paths) for plan, paths in solved.values()]

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        times = [paths.times for _, paths in self._solved.values()]
        found = {}
        if len(times) > 1:
            found["scenario"] = np.repeat(np.array(self.scenarios, object), [len(each) for each in times])
        found |= time_columns(self.study, np.concatenate(times))
        return found | {
            name: np.concatenate([each[name][0] for each in self._named]) for name in self._named[0]
        }

    def __getitem__(self, column: str) -> np.ndarray:
        check_known(column, self._columns, "column")
        return self._columns[column]

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row for each scenario and day."""
        from kermack.tables.frames import frame_of

        return frame_of(self._columns)

    def summary(self, *, by_group: bool = False) -> "pd.DataFrame":
        """A row per scenario, or per scenario and group, taken over whole days."""
        if by_group and not self.study.groups:
            raise KermackError("the study has no groups", cure="Add [strata], or leave out by_group.")
        import pandas as pd

        return pd.DataFrame((group_rows if by_group else summary_rows)(self.study, self._solved))

    def plot(self, *what: str, log: bool = False) -> "Figure":
        """An overview, or a panel for each name: a column, parameter, capacity line, expression or "Rt".

        Names joined by commas, as in "E,I", share a panel.
        """
        from kermack.report.run_figures import run_figure

        return run_figure(self._solved, what, log)

    def report(self, *what: str, log: bool = False) -> str:
        """A page of HTML that stands alone, with that figure and the summaries."""
        from kermack.report.run_report import run_page

        study, solved = self.study, self._solved
        groups = group_rows(study, solved) if study.groups else []
        return run_page(study, self.plot(*what, log=log), summary_rows(study, solved), groups).render()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to .csv or .parquet, or the report to .html."""
        from kermack.tables.write import write_table

        if not os.fspath(path).lower().endswith(".html"):
            return write_table(self.table, path)
        write_file(path, self.report())

    def __repr__(self) -> str:
        return f"<Run of {self.study.title!r}: {', '.join(self.scenarios)}>"


@placeable
def run(
    study: StudyLike,
    *,
    set: Mapping[str, Any] | None = None,
    scenario: str | Sequence[str] | None = None,
    method: str | None = None,
    days: Any = None,
    every: float | None = None,
    times: Iterable[Any] | None = None,
    step: float | None = None,
    rule: str | None = None,
    runs: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    nodes: Any = None,
    events: Any = None,
    coupling: Any = None,
    locations: Any = None,
    keep: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    cluster: Any = None,
    checkpoints: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> "Run | Ensemble":
    """Run every scenario of a study, or those named. What is not given comes from its [run] section.

    The result has `.table`, `.summary()`, `.plot()` and `.save()`. It is an ensemble where the method is
    "exact" or "binomial", or where there are nodes. `times` lists the days or dates of the rows, in
    place of `days` and `every`. `set` gives other values for parameters and day-0 counts. `out` names a file
    to write the table to.
    """
    study = with_run_settings(
        load(study).set(set), method=method, days=days, every=every, step=step, rule=rule
    )
    if step is not None and study.method not in ("euler", "binomial"):
        raise KermackError(
            f"method '{study.method}' has no fixed step", cure="Use it with euler or binomial."
        )
    if rule is not None and study.method != "binomial":
        raise KermackError(f"method '{study.method}' has no rule", cure="Use it with binomial.")
    warn_of_doubts(study)
    chosen = [scenario] if isinstance(scenario, str) else list(dict.fromkeys(scenario or study.scenarios))
    if times is not None and (days is not None or every is not None):
        raise KermackError("both a list of times and days or every are given", cure="Keep one of them.")
    listed = None if times is None else _listed_times(study, times)
    rows = {
        name: _regular_times(study, last_day(study, name, days)) if listed is None else listed
        for name in chosen
    }
    many: dict[str, Any] = {"runs": runs, "seed": seed, "nodes": nodes, "events": events, "keep": keep}
    many |= {"coupling": coupling, "locations": locations}
    if study.method in STOCHASTIC or any(value is not None for value in many.values()):
        from kermack.api.simulate import simulate

        return simulate(study, rows, threads=threads, out=out, **many)
    if cluster is not None or resume:
        raise KermackError(
            "one deterministic run has no pieces to share or resume", cure="Leave out --cluster and --resume."
        )
    plans = [make_plan(study, name) for name in chosen]
    result = Run(
        study, {plan.scenario: (plan, solve(plan, rows[plan.scenario], study.method)) for plan in plans}
    )
    if out is not None:
        result.save(out)
    return result


def _regular_times(study: Study, days: int) -> np.ndarray:
    if days / study.every * study.model.row_size > MAX_VALUES:
        raise KermackError(
            f"{days / study.every:,.0f} rows are too many to hold",
            cure="Give fewer --days, or a larger --every.",
        )
    return output_times(days, study.every)


def _listed_times(study: Study, times: Iterable[Any]) -> np.ndarray:
    values = [time.astype("datetime64[D]") if isinstance(time, np.datetime64) else time for time in times]
    whole = argument(values, "--times")
    days = np.array([entry.day(study.start).value for entry in whole.each()], float)
    if not (len(days) and days[0] >= 0 and (np.diff(days) > 0).all() and days[-1] <= MAX_DAYS):
        whole.fail(
            "these cannot be the times of the rows", "List days or dates from day 0 on, in increasing order."
        )
    return days
