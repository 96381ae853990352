"""The flags of every command that reads counts.

    @reads_counts
    def forecast(files: CountFiles, *, reading: dict[str, Any], days: int = 28) -> None:
        counts = read_counts(*files, **reading)

The command shows the flags below in the place of `reading`, and gets those that were given as keywords.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from kermack.cli.options import pairs


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


CountFiles = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="Reported counts: CSV, Excel or Parquet files, or URLs."),
]
Where = Annotated[list[str] | None, _flag("--where", "COLUMN=VALUE", "Use only these rows. Repeatable.")]
DateColumn = Annotated[str | None, _flag("--date", "COLUMN", "The column of dates.")]
Cases = Annotated[str | None, _flag("--cases", "COLUMN", "The column of cases.")]
Deaths = Annotated[str | None, _flag("--deaths", "COLUMN", "The column of deaths.")]
Recovered = Annotated[str | None, _flag("--recovered", "COLUMN", "The column of recoveries.")]
Year = Annotated[int | None, _flag("--year", "YEAR", "The year of the earliest date, if dates have none.")]
CountKind = Annotated[
    str | None, _flag("--counts", "new|total|rows", "New counts, running totals, or a row for each case.")
]
DateOrder = Annotated[str | None, _flag("--date-order", "dmy|mdy|ymd", "How to read 03/04/20.")]
Weeks = Annotated[str | None, _flag("--weeks", "iso|mmwr", "How weeks are numbered.")]
WeekDate = Annotated[str | None, _flag("--week-date", "start|end", "Which day of its week a date is.")]
Decimal = Annotated[str | None, _flag("--decimal", "point|comma", "The decimal mark.")]
SumOver = Annotated[list[str] | None, _flag("--sum", "COLUMN", "Add up this column's groups. Repeatable.")]

# Not in `reading`, since each command gives them its own meaning or has no use for them.
Until = Annotated[str | None, _flag("--until", "DATE", "Use no later data.")]
AsOf = Annotated[str | None, _flag("--as-of", "DATE", "Use the data as published by this date.")]
Columns = Annotated[
    list[str] | None, _flag("--column", "NAME=COLUMN", "Also read a column as it stands. Repeatable.")
]

_READING = {
    "where": Where,
    "date": DateColumn,
    "cases": Cases,
    "deaths": Deaths,
    "recovered": Recovered,
    "year": Year,
    "counts": CountKind,
    "date_order": DateOrder,
    "weeks": Weeks,
    "week_date": WeekDate,
    "decimal": Decimal,
    "sum_over": SumOver,
}


def reads_counts(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags, gathered into its parameter `reading`."""

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        reading = {name: given.pop(name) for name in _READING}
        reading["where"] = pairs("--where", reading["where"]) or None
        command(**given, reading={name: value for name, value in reading.items() if value not in (None, [])})

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [parameter.replace(kind=keyword) for name, parameter in own.items() if name != "reading"]
    parameters += [inspect.Parameter(n, keyword, default=None, annotation=a) for n, a in _READING.items()]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
