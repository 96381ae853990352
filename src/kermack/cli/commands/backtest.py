from typing import Annotated, Any

import typer

from kermack.cli.count_options import CountFiles, Until, reads_counts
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
from kermack.cli.printing import aligned, option
from kermack.cli.terminal import say
from kermack.files import check_folder


@reads_counts
def backtest(
    files: CountFiles,
    *,
    out: Annotated[str, option("DIR", "The folder for the report and tables.")],
    population: Annotated[
        str | None, option("N|FILE", "People in the place, or a file with each place's.")
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The first date to forecast from.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last date to forecast from.")
    ] = None,
    every: Annotated[
        int | None, option("DAYS", "Days between forecasts.  [default: 14, or each as_of date]")
    ] = None,
    until: Until = None,
    days: Annotated[int, typer.Option(help="Days to forecast from each date.")] = 28,
    per: Annotated[str, typer.Option(metavar="day|week", help="The periods to forecast.")] = "week",
    by: Annotated[
        list[str] | None, option("COLUMN", "The column that tells places apart. Repeatable.")
    ] = None,
    model: Annotated[str, typer.Option(metavar="STUDY", help="The study to fit.")] = "forecast",
    settings: Settings = None,
    reading: dict[str, Any],
    seed: Seed = None,
    draws: Draws = None,
    warmup: Warmup = None,
    chains: Chains = None,
    restarts: Restarts = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Approximate each fit in place of sampling.")
    ] = False,
    threads: Threads = None,
    cluster: Cluster = None,
    resume: Resume = False,
) -> None:
    """Forecast from past dates, and score the forecasts beside a flat baseline."""
    from kermack.api import backtest as api
    from kermack.report.backtest import score_rows

    check_folder(out)
    result = api.backtest(
        *files,
        population=population,
        first=first,
        last=last,
        every=every,
        until=until,
        days=days,
        per=per,
        by=by,
        model=model,
        set=pairs("--set", settings),
        seed=seed,
        draws=draws,
        warmup=warmup,
        chains=chains,
        restarts=restarts,
        quick=quick,
        threads=threads,
        **placement(cluster, resume, out),
        **reading,
    )
    result.save(out)
    summary = result.summary
    for note in summary["notes"]:
        say(note)
    print(f"{result}\n\n{aligned(score_rows(result._trial, 'target'), right=True)}")
    say(f"Fits: {summary['fits']:,} made, {summary['failed']:,} failed.")
    say(f"Wrote report.html, forecast.csv, scores.csv and summary.json to {out} (seed {summary['seed']}).")
