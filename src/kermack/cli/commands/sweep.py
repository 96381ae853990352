from typing import Annotated

import typer

from kermack.cli.options import Cluster, Resume, Seed, Settings, StudyName, Threads, pairs, placement
from kermack.cli.printing import option
from kermack.errors import KermackError


def sweep(
    study: StudyName,
    vary: Annotated[
        list[str] | None,
        option(
            "NAME=VALUES",
            "A parameter, or an intervention's from, until, by...; then 1,2,5 or LOW:HIGH[:COUNT]. "
            "NAME alone takes the parameter's own range. Repeatable.",
        ),
    ] = None,
    scenario: Annotated[str | None, option("NAME", "The scenario to sweep.")] = None,
    design: Annotated[str | None, option("NAME", "grid, sobol or lhs (Latin hypercube).")] = None,
    samples: Annotated[int | None, option("N", "Sample this many points, in place of a grid.")] = None,
    out: Annotated[str | None, option("FILE", "A row per point: .csv, .parquet, or - (the default).")] = None,
    ranking: Annotated[
        str | None, option("FILE", "A table of what matters most to the outcome shown.")
    ] = None,
    plot: Annotated[str | None, option("FILE", "A figure: .png, .svg, .pdf or .html.")] = None,
    kind: Annotated[str | None, option("NAME", "curves, heatmap, scatter, bands or ranking.")] = None,
    show: Annotated[list[str] | None, option("NAME", "A curve or an outcome to plot. Repeatable.")] = None,
    log: Annotated[bool, typer.Option("--log", help="Plot on a log scale.")] = False,
    settings: Settings = None,
    days: Annotated[str | None, option("DAYS", "How many days to run, or the last date.")] = None,
    method: Annotated[str | None, option("NAME", "ode or euler.")] = None,
    seed: Seed = None,
    threads: Threads = None,
    cluster: Cluster = None,
    resume: Resume = False,
) -> None:
    """Run a grid or a sample of parameters and interventions, with a summary row for each."""
    from kermack.api import sweep as api
    from kermack.errors import suggest
    from kermack.model.study import load
    from kermack.report.figure import figure_format
    from kermack.report.sweeps import KINDS
    from kermack.tables.write import check_table_path, write_table

    if not plot and (kind or log or (show and not ranking)):
        raise KermackError("--kind, --show and --log need a figure", cure="Add --plot FILE.")
    if kind and kind not in KINDS:
        raise KermackError(f"there is no kind of figure '{kind}'", cure=suggest(kind, KINDS))
    if out and out == ranking:
        raise KermackError("--out and --ranking name the same place", cure="Give each its own file.")
    if plot:
        figure_format(plot)
    for path in filter(None, (out, ranking)):
        check_table_path(path)
    varied, fixed = (
        pairs("--vary", [text if "=" in text else text + "=" for text in vary or []]),
        pairs("--set", settings),
    )
    loaded = load(study).set(fixed)
    for name in fixed.keys() & (varied or {name for name, _ in loaded._root["sweep"]["vary"].items()}):
        raise KermackError(f"'{name}' is both set and varied", cure="Keep one of them.")
    result = api.sweep(
        loaded,
        varied,
        scenario=scenario,
        design=design,
        samples=samples,
        seed=seed,
        days=days,
        method=method,
        threads=threads,
        out=out or (None if plot or ranking else "-"),
        **placement(cluster, resume, out),
    )
    if ranking:
        write_table(result.ranking(*(show or result._show)[:1]), ranking)
    if plot:
        result.plot(*show or (), kind=kind, log=log).save(plot)
