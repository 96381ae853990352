"""Flags that always come together: those of reading counts, and those of fitting.

    @with_flag_groups
    def forecast(files: CountFiles, *, reading: Flags, sampling: Flags) -> None:
        api.forecast(*files, **reading, **sampling)

The command shows a group's flags in the place of the parameter that is named after it, and that parameter
gets those that were given, as keywords.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from kermack.cli.options import Seed, Threads, option, pairs

Flags = dict[str, Any]

_READING: Flags = {
    "where": Annotated[list[str] | None, option("COLUMN=VALUE", "Use only these rows. Repeatable.")],
    "date": Annotated[str | None, option("COLUMN", "The column of dates.")],
    "cases": Annotated[str | None, option("COLUMN", "The column of cases.")],
    "deaths": Annotated[str | None, option("COLUMN", "The column of deaths.")],
    "recovered": Annotated[str | None, option("COLUMN", "The column of recoveries.")],
    "columns": Annotated[
        list[str] | None, option("NAME=COLUMN", "The column of any other series. Repeatable.", "--column")
    ],
    "year": Annotated[
        int | None, option("YEAR", "The year of the earliest date, if dates have none.", "--year")
    ],
    "counts": Annotated[
        str | None, option("new|total|rows", "New counts, running totals, or a row for each case.")
    ],
    "date_order": Annotated[str | None, option("dmy|mdy|ymd", "How to read 03/04/20.")],
    "weeks": Annotated[str | None, option("iso|mmwr", "How weeks are numbered.")],
    "week_date": Annotated[str | None, option("start|end", "Which day of its week a date is.")],
    "decimal": Annotated[str | None, option("point|comma", "The decimal mark.")],
    "sum_over": Annotated[
        list[str] | None, option("COLUMN", "Add up this column's groups. Repeatable.", "--sum")
    ],
}
_SAMPLING: Flags = {
    "seed": Seed,
    "draws": Annotated[int | None, typer.Option(min=1, help="Posterior draws kept from each chain.")],
    "warmup": Annotated[int | None, typer.Option(min=0, help="Tuning steps before each chain's draws.")],
    "chains": Annotated[int | None, typer.Option(min=1, help="Independent chains.")],
    "restarts": Annotated[int | None, typer.Option(min=0, help="Further starts for the optimiser.")],
    "quick": Annotated[
        bool | None, typer.Option("--quick", help="The mode and Laplace intervals, with no sampling.")
    ],
    "threads": Threads,
}
_GROUPS = {"reading": _READING, "sampling": _SAMPLING}


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = inspect.signature(command, eval_str=True).parameters

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        for group in _GROUPS.keys() & own.keys():
            flags = {name: given.pop(name) for name in _GROUPS[group]}
            given[group] = {
                name: _value(name, value) for name, value in flags.items() if value not in (None, [])
            }
        command(**given)

    shown = [parameter.replace(kind=keyword) for name, parameter in own.items() if name not in _GROUPS]
    for group in (name for name in own if name in _GROUPS):
        shown += [
            inspect.Parameter(n, keyword, default=None, annotation=a) for n, a in _GROUPS[group].items()
        ]
    gathering.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return gathering


def _value(name: str, given: Any) -> Any:
    if name == "columns":  # a column's name alone is also the series'
        return pairs("--column", [text if "=" in text else f"{text}={text}" for text in given])
    return pairs("--where", given) if name == "where" else given
