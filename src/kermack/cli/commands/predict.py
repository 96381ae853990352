from typing import Annotated, Any

import typer

from kermack.cli.flag_groups import Flags, with_flag_groups
from kermack.cli.options import (
    AsOf,
    FirstDay,
    LastDay,
    Likelihood,
    Log,
    Periods,
    Plot,
    Seed,
    Settings,
    Threads,
    option,
    pairs,
)
from kermack.cli.outputs import check_outputs
from kermack.cli.terminal import say


@with_flag_groups
def predict(
    source: Annotated[
        str, typer.Argument(metavar="FIT|STUDY", help="A saved fit or its folder, or a study.")
    ],
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE]...", help="Reported counts to compare with.")
    ] = None,
    *,
    out: Annotated[
        str | None, option("FILE", "Every path: .csv, .parquet, or - for standard output.")
    ] = None,
    bands: Annotated[str | None, option("FILE", "Each quantity's mean and quantiles by day.")] = None,
    plot: Plot = None,
    show: Annotated[
        list[str] | None, option("NAMES", "A panel to plot, such as I or U,P,F. Repeatable.")
    ] = None,
    log: Log = False,
    days: Annotated[int | None, option("N", "Days past the fitted ones; with no data, past day 0.")] = None,
    scenario: Annotated[str | None, option("NAME", "The scenario to run.")] = None,
    scenarios: Annotated[str | None, option("FILE", "A study file with more [scenarios].")] = None,
    settings: Settings = None,
    parameters: Annotated[
        list[str] | None,
        option("FILE|NAME=VALUES", "With a study: a table with a row per path, or a value per period."),
    ] = None,
    periods: Periods = None,
    since: FirstDay = None,
    until: LastDay = None,
    likelihood: Likelihood = None,
    method: Annotated[str | None, option("NAME", "ode, euler, exact or binomial.")] = None,
    runs: Annotated[
        int | None, option("N", "How many paths.  [default: 1000, or one per supplied row]")
    ] = None,
    as_of: AsOf = None,
    reading: Flags,
    seed: Seed = None,
    threads: Threads = None,
) -> None:
    """Run paths on from a saved fit, or from parameters that you supply."""
    import os

    from kermack.api import predict as api
    from kermack.tables.write import write_table

    check_outputs({"--out": out, "--bands": bands}, plot, {"--show": show, "--log": log})
    supplied: Any = pairs("--parameters", parameters) if parameters and len(parameters) > 1 else None
    if parameters and len(parameters) == 1:
        is_file = "=" not in parameters[0] or os.path.isfile(parameters[0])  # noqa: PTH113 (never raises)
        supplied = parameters[0] if is_file else pairs("--parameters", parameters)
    result = api.predict(
        source,
        *files or (),
        days=days,
        scenario=scenario,
        scenarios=scenarios,
        set=pairs("--set", settings),
        parameters=supplied,
        periods=periods,
        since=since,
        until=until,
        likelihood=likelihood,
        method=method,
        runs=runs,
        seed=seed,
        threads=threads,
        as_of=as_of,
        **reading,
    )
    if plot:
        result.plot(*show or (), log=log).save(plot)
    if out:
        result.save(out)
    if bands:
        write_table(result.bands(), bands)
    for note in result.notes:
        say(note)
    (say if "-" in (out, bands) else print)(str(result))
    if seed is None:
        say(f"To repeat this prediction, add --seed {result.seed}")
