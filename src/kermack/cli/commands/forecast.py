from typing import Annotated

from kermack.cli.flag_groups import Flags, with_flag_groups
from kermack.cli.options import (
    AsOf,
    Cluster,
    CountFiles,
    Folder,
    Horizon,
    ModelName,
    Per,
    Population,
    Resume,
    Settings,
    Until,
    option,
    pairs,
    placement,
)
from kermack.cli.terminal import say
from kermack.files import check_folder


@with_flag_groups
def forecast(
    files: CountFiles,
    *,
    out: Folder,
    population: Population = None,
    by: Annotated[
        list[str] | None,
        option("COLUMN", "Forecast each place in this column. Repeatable."),
    ] = None,
    until: Until = None,
    as_of: AsOf = None,
    days: Horizon = 28,
    per: Per = "week",
    model: ModelName = "forecast",
    settings: Settings = None,
    reading: Flags,
    sampling: Flags,
    cluster: Cluster = None,
    resume: Resume = False,
) -> None:
    """Fit reported counts, and write a report with R, a forecast and what-ifs."""
    from kermack.api import forecast as api

    check_folder(out)
    result = api.forecast(
        *files,
        population=population,
        until=until,
        as_of=as_of,
        days=days,
        per=per,
        model=model,
        set=pairs("--set", settings),
        by=by or (),
        **placement(cluster, resume, out),
        **reading,
        **sampling,
    )
    result.save(out)
    for note in [] if by else result.summary["data"]["notes"]:
        say(note)
    print(result)
    say(f"Wrote report.html, forecast.csv and summary.json to {out} (seed {result.summary['seed']}).")
