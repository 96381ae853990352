from typing import Annotated, Any

import typer

from kermack.cli.count_options import AsOf, CountFiles, reads_counts
from kermack.cli.fit_options import Columns, FirstDay, LastDay, Likelihood, Periods
from kermack.cli.options import Chains, Draws, Restarts, Seed, Settings, StudyName, Threads, Warmup, pairs
from kermack.cli.printing import option
from kermack.cli.terminal import say
from kermack.files import check_folder


@reads_counts
def fit(
    study: StudyName,
    files: CountFiles,
    *,
    out: Annotated[str | None, option("DIR", "The folder for the report, tables and saved fit.")] = None,
    likelihood: Likelihood = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="The mode and Laplace intervals, with no sampling.")
    ] = False,
    settings: Settings = None,
    init: Annotated[
        list[str] | None, option("NAME=VALUES", "Starting values: one, or one per period. Repeatable.")
    ] = None,
    periods: Periods = None,
    since: FirstDay = None,
    until: LastDay = None,
    days: Annotated[int | None, option("N", "Days that the report predicts past the fit.")] = None,
    columns: Columns = None,
    as_of: AsOf = None,
    reading: dict[str, Any],
    seed: Seed = None,
    draws: Draws = None,
    warmup: Warmup = None,
    chains: Chains = None,
    restarts: Restarts = None,
    threads: Threads = None,
) -> None:
    """Fit a study's parameters to reported counts."""
    from kermack.api import fit as api
    from kermack.inference.saved import FILE_NAME

    if out is not None:
        check_folder(out)
    result = api.fit(
        study,
        *files,
        likelihood=likelihood,
        set=pairs("--set", settings),
        init=pairs("--init", init),
        periods=periods,
        since=since,
        until=until,
        days=days,
        quick=quick,
        draws=draws,
        warmup=warmup,
        chains=chains,
        restarts=restarts,
        seed=seed,
        threads=threads,
        columns=pairs("--column", columns),
        as_of=as_of,
        **reading,
    )
    summary = str(result)
    if out is not None:
        result.save(out)
    for note in result.notes:
        say(note)
    print(summary)
    if out is None:
        say(f"Add --out DIR for the report and the saved fit (seed {result.seed}).")
    else:
        written = (
            "the saved fit"
            if out.lower().endswith(".json")
            else f"report.html, parameters.csv, derived.csv and {FILE_NAME}"
        )
        say(f"Wrote {written} to {out} (seed {result.seed}).")
