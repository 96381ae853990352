"""Running a study's scenarios."""

import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.analysis.checks import warn_of_doubts
from kermack.analysis.summary import outcomes, outcomes_by_group
from kermack.engines.columns import columns
from kermack.engines.deterministic import solve
from kermack.engines.plan import Paths, Plan, make_plan, output_times
from kermack.errors import KermackError, suggest
from kermack.files import replacing
from kermack.model import document
from kermack.model.entry import Entry, Origin
from kermack.model.parts import BASELINE
from kermack.model.study import STOCHASTIC, Study, load, under_scenario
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
        days, found = np.concatenate(times), {}
        if len(times) > 1:
            found["scenario"] = np.repeat(np.array(self.scenarios, object), [len(each) for each in times])
        whole = days.astype(np.int64)
        found["day"] = whole if (whole == days).all() else days
        if self.study.start is not None:
            found["date"] = (np.datetime64(self.study.start, "D") + whole).astype("datetime64[s]")
        return found | {
            name: np.concatenate([each[name][0] for each in self._named]) for name in self._named[0]
        }

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._columns:
            raise KermackError(f"there is no column '{column}'", cure=suggest(str(column), self._columns))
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
        return _frame(self._group_rows() if by_group else self._summary_rows())

    def plot(self, *what: str, log: bool = False) -> "Figure":
        """An overview, or a panel for each name: a column, parameter, capacity line, expression or "Rt".

        Names joined by commas, as in "E,I", share a panel.
        """
        from kermack.report.runs import run_figure

        return run_figure(self._solved, what, log)

    def report(self, *what: str, log: bool = False) -> str:
        """A page of HTML that stands alone, with that figure and the summaries."""
        from kermack.report.runs import run_page

        groups = self._group_rows() if self.study.groups else []
        return run_page(self.study, self.plot(*what, log=log), self._summary_rows(), groups).render()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to .csv or .parquet, or the report to .html."""
        from kermack.tables.write import write_table

        if not os.fspath(path).lower().endswith(".html"):
            return write_table(self.table, path)
        with replacing(path) as scratch:
            scratch.write_text(self.report(), encoding="utf-8")

    def __repr__(self) -> str:
        return f"<Run of {self.study.title!r}: {', '.join(self.scenarios)}>"

    def _daily(self, scenario: str, over: str) -> tuple[Plan, Paths]:
        """A scenario on each whole day of scenario `over`."""
        times = output_times(self._solved[over][1].times[-1])
        if scenario in self._solved and np.array_equal(self._solved[scenario][1].times, times):
            return self._solved[scenario]
        plan = make_plan(self.study, scenario)
        return plan, solve(plan, times, self.study.method)

    def _summary_rows(self) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = []
        baselines = {}
        for scenario, (_, paths) in self._solved.items():
            own, last = outcomes(*self._daily(scenario, scenario)), paths.times[-1]
            rows.append({"scenario": scenario} | {name: float(value[0]) for name, value in own.items()})
            if self.scenarios == (BASELINE,):
                break
            if last not in baselines:
                baselines[last] = own if scenario == BASELINE else outcomes(*self._daily(BASELINE, scenario))
            rows[-1] |= {f"{name}_change": rows[-1][name] - float(baselines[last][name][0]) for name in own}
        return rows

    def _group_rows(self) -> list[dict[str, Any]]:
        found = {name: outcomes_by_group(*self._daily(name, name)) for name in self.scenarios}
        return [
            {"scenario": scenario, "group": group} | {name: float(values[g]) for name, values in own.items()}
            for scenario, own in found.items()
            for g, group in enumerate(self.study.groups)
        ]


def _frame(contents: Any) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(contents, copy=False)


def with_run_settings(study: Study, **settings: Any) -> Study:
    """The study with those of its [run] settings replaced that are not None."""
    written = study._root["run"]
    changes = {
        key: value for key, value in settings.items() if value is not None and value != written[key].value
    }
    if not changes:
        return study
    sections = document.plain({"run": changes})
    return study._merged(sections, (Origin("the options", sections),))


def last_day(study: Study, scenario: str, days: Any) -> int:
    """A scenario's own length holds unless `days` was asked for."""
    under_scenario(study, scenario)  # refuses an unknown one
    own = study.scenarios[scenario].days
    return study.days if own is None or days is not None else own


@placeable
def run(
    study: Study | str | os.PathLike[str],
    *,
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
    place of `days` and `every`. `out` names a file to write the table to.
    """
    study = with_run_settings(load(study), method=method, days=days, every=every, step=step, rule=rule)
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
        from kermack.api.ensemble import simulate

        return simulate(study, chosen, rows, method=study.method, threads=threads, out=out, **many)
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
    model = study.model
    if days / study.every * model.strata * (model.states + len(model.transitions)) > MAX_VALUES:
        raise KermackError(
            f"{days / study.every:,.0f} rows are too many to hold",
            cure="Give fewer --days, or a larger --every.",
        )
    return output_times(days, study.every)


def _listed_times(study: Study, times: Iterable[Any]) -> np.ndarray:
    given = list(times)
    values = document.plain(
        [time.astype("datetime64[D]") if isinstance(time, np.datetime64) else time for time in given]
    )
    whole = Entry(values, (), (Origin("--times", {}),))
    days = np.array([entry.day(study.start).value for entry in whole.each()], float)
    if not (len(days) and days[0] >= 0 and (np.diff(days) > 0).all() and days[-1] <= 1_000_000):
        whole.fail(
            "these cannot be the times of the rows", "List days or dates from day 0 on, in increasing order."
        )
    return days
