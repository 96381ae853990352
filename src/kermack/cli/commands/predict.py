from typing import Annotated, Any

import typer

from kermack.cli.count_options import AsOf, reads_counts
from kermack.cli.fit_options import Columns, FirstDay, LastDay, Likelihood, Periods
from kermack.cli.options import Seed, Settings, Threads, pairs
from kermack.cli.printing import option
from kermack.cli.terminal import say
from kermack.errors import KermackError


@reads_counts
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
    plot: Annotated[str | None, option("FILE", "A figure: .png, .svg, .pdf or .html.")] = None,
    show: Annotated[
        list[str] | None, option("NAMES", "A panel to plot, such as I or U,P,F. Repeatable.")
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Plot on a log scale.")] = False,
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
    columns: Columns = None,
    as_of: AsOf = None,
    reading: dict[str, Any],
    seed: Seed = None,
    threads: Threads = None,
) -> None:
    """Run paths on from a saved fit, or from parameters that you supply."""
    import os

    from kermack.api import predict as api
    from kermack.report.figure import figure_format
    from kermack.tables.write import check_table_path, write_table

    if (show or log) and not plot:
        raise KermackError("--show and --log need a figure", cure="Add --plot FILE.")
    if out and out == bands:
        raise KermackError("--out and --bands name the same place", cure="Give each its own file.")
    if plot:
        figure_format(plot)
    for path in filter(None, (out, bands)):
        check_table_path(path)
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
        columns=pairs("--column", columns),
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
