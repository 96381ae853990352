from typing import Annotated, Any

import typer

from kermack.cli.count_options import AsOf, CountFiles, Until, reads_counts
from kermack.cli.fit_options import Columns
from kermack.cli.options import (
    Chains,
    Cluster,
    Draws,
    Restarts,
    Resume,
    Seed,
    Settings,
    Threads,
    Warmup,
    pairs,
    placement,
)
from kermack.cli.terminal import say
from kermack.files import check_folder


@reads_counts
def forecast(
    files: CountFiles,
    *,
    out: Annotated[str, typer.Option(metavar="DIR", help="The folder for the report and tables.")],
    population: Annotated[
        str | None, typer.Option(metavar="N|FILE", help="People in the place, or a file with each place's.")
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Forecast each place in this column. Repeatable."),
    ] = None,
    until: Until = None,
    as_of: AsOf = None,
    days: Annotated[int, typer.Option(help="Days to forecast.")] = 28,
    per: Annotated[str, typer.Option(metavar="day|week", help="The periods of forecast.csv.")] = "week",
    model: Annotated[str, typer.Option(metavar="STUDY", help="The study to fit.")] = "forecast",
    settings: Settings = None,
    reading: dict[str, Any],
    columns: Columns = None,
    seed: Seed = None,
    draws: Draws = None,
    warmup: Warmup = None,
    chains: Chains = None,
    restarts: Restarts = None,
    quick: Annotated[bool, typer.Option("--quick", help="Approximate the fit in place of sampling.")] = False,
    threads: Threads = None,
    cluster: Cluster = None,
    resume: Resume = False,
) -> None:
    """Fit reported counts, and write a report with R, a forecast and what-ifs."""
    from kermack.api import forecast as api

    check_folder(out)
    if columns:
        reading["columns"] = pairs("--column", columns)
    result = api.forecast(
        *files,
        population=population,
        until=until,
        as_of=as_of,
        days=days,
        per=per,
        model=model,
        set=pairs("--set", settings),
        seed=seed,
        draws=draws,
        warmup=warmup,
        chains=chains,
        restarts=restarts,
        quick=quick,
        threads=threads,
        by=by,
        **placement(cluster, resume, out),
        **reading,
    )
    result.save(out)
    for note in [] if by else result.summary["data"]["notes"]:
        say(note)
    print(result)
    say(f"Wrote report.html, forecast.csv and summary.json to {out} (seed {result.summary['seed']}).")
