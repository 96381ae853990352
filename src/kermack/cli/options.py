"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from kermack.errors import KermackError

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a name from the catalog.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter or a day-0 count. Repeatable."),
]
Seed = Annotated[int | None, typer.Option(min=0, help="The same seed gives the same result.")]
Threads = Annotated[int | None, typer.Option(min=1, help="Threads to use.  [default: all cores]")]
Draws = Annotated[int | None, typer.Option(min=1, help="Posterior draws kept from each chain.")]
Warmup = Annotated[int | None, typer.Option(min=0, help="Tuning steps before each chain's draws.")]
Chains = Annotated[int | None, typer.Option(min=1, help="Independent chains.")]
Restarts = Annotated[int | None, typer.Option(min=0, help="Further starts for the optimiser.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from the pieces that a stopped job finished.")]


def placement(cluster: str | None, resume: bool, out: str | None) -> dict[str, Any]:
    """The keywords of a `placeable` job. Its finished pieces are kept beside its output."""
    beside = None if out in (None, "-") else f"{Path(out or '').absolute()}.partial"
    return {"cluster": cluster, "checkpoints": beside, "resume": resume}


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    """The NAME=VALUE arguments of a repeatable flag."""
    found: dict[str, str] = {}
    for text in given or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not name:
            raise KermackError(f"'{text}' is not NAME=VALUE", where=flag, cure="Put '=' after the name.")
        if found.setdefault(name, value) != value:
            raise KermackError(f"'{name}' is given two values", where=flag, cure="Keep one of them.")
    return found
