"""From files to `Counts`: parse once, then slice by place and date as often as needed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from kermack.data import names
from kermack.data.columns import Pick, pick_columns
from kermack.data.counts import Counts, Day, Series, as_day
from kermack.data.groups import dated_values, group_rows, location_of, place_columns
from kermack.data.kinds import decide_kinds
from kermack.data.line_list import count_rows, is_line_list
from kermack.data.options import ROLES, Options
from kermack.data.periods import make_series
from kermack.data.sheet import Sheet, open_sheet, part_of
from kermack.errors import KermackError, suggest, warn
from kermack.tables.read import read_unchecked


@dataclass(frozen=True, eq=False)
class CountSource:
    """Parsed files, with no decision yet made on their values. It can be pickled."""

    sheets: tuple[Sheet, ...]
    options: Options
    location: str = ""

    @property
    def dated(self) -> bool:
        return self.sheets[0].dates.dated

    @property
    def vintages(self) -> np.ndarray:
        """The distinct `as_of` dates, in order; empty if no file has that column."""
        published = [sheet.published for sheet in self.sheets if sheet.published is not None]
        return np.unique(np.concatenate([np.zeros(0, "datetime64[D]"), *published]))

    def counts(self, until: Day | None = None, as_of: Day | None = None) -> Counts:
        """The counts dated by `until`, as published by `as_of`. Later rows have no say in anything."""
        last = None if until is None else as_day(until, "--until", self.dated)
        known = None if as_of is None else as_day(as_of, "--as-of", self.dated)
        end = min((day for day in (last, known) if day is not None), default=None)
        series: dict[str, Series] = {}
        origin: dict[str, str] = {}
        notes, doubts, location = [], [], self.location
        for whole in self.sheets:
            sheet = whole.known_by(last, known)
            own_notes, own_doubts = list(sheet.notes), list[str]()
            found = _read_sheet(sheet, self.options, end, own_notes, own_doubts)
            prefix = f"{PurePath(sheet.table.name).name}: " if len(self.sheets) > 1 else ""
            notes += [prefix + note for note in own_notes]
            doubts += [prefix + doubt for doubt in own_doubts]
            location = location or location_of(sheet, self.options)
            for name, one in found.items():
                if name not in series or _replaces(one, series[name], sheet.table.name, origin[name], notes):
                    series[name], origin[name] = one, sheet.table.name
        for name, column in (self.options.named | dict(self.options.columns)).items():
            if name not in series:
                raise KermackError(
                    f"column '{column}' holds no {name} in the rows used",
                    where=self.sheets[0].table.name,
                    cure="Name another column, or use more rows.",
                )
        if not series:
            raise KermackError(
                "it holds no counts", where=self.sheets[0].table.name, cure="Fill in the counts."
            )
        if "cases" not in series and not self.options.columns:
            notes.append("Found no cases. If a column holds them, name it with --cases.")
        ordered = {name: series[name] for name in (*ROLES, *self.options.columns) if name in series}
        return Counts(ordered, tuple(dict.fromkeys(notes)), location, self.dated, tuple(doubts))

    def split(self, by: str | Sequence[str] | None = None) -> dict[str, "CountSource"]:
        """A source for each place, by label. By default, places are told apart by the columns named so."""
        asked = [by] if isinstance(by, str) else list(by or ())
        _require_columns(self.sheets, dict.fromkeys(asked, "--by"))
        places: dict[str, list[Sheet]] = defaultdict(list)
        for sheet in self.sheets:
            columns = [column for name in asked if (column := names.find(name, sheet.table.columns))]
            if not asked:
                summed = {names.find(name, sheet.table.columns) for name in self.options.sum_over}
                columns = [name for name in place_columns(sheet) if name not in summed]
                columns = [hub] if (hub := names.exactly("location", columns)) else columns
            if not columns:
                raise KermackError(
                    "no column tells its places apart",
                    where=sheet.table.name,
                    cure="Name one that every file has, with --by.",
                )
            codes, groups = group_rows(sheet.table, columns)
            labels = [", ".join(filter(None, group)) or "(empty)" for group in groups]
            if len(set(labels)) < len(labels):
                labels = [", ".join(text or "(empty)" for text in group) for group in groups]
            order = np.argsort(codes, kind="stable")
            for label, rows in zip(labels, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True):
                places[label].append(part_of(sheet, rows, self.options))
        return {label: CountSource(tuple(places[label]), self.options, label) for label in sorted(places)}


def open_counts(*sources: Any, **reading: Any) -> CountSource:
    """Parse files once. `reading` is `read_counts`' options, without `until` and `as_of`."""
    options = Options.checked(reading)
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = tuple(sources[0])
    if not sources:
        raise KermackError("no counts were given", cure="Give a file, a URL or a data frame.")
    tables = [read_unchecked(source) for source in sources]
    asked = dict.fromkeys(options.where, "--where") | dict.fromkeys(options.sum_over, "--sum")
    asked |= {options.date: "--date"} if options.date else {}
    _require_columns(tables, asked, also=("date",))
    sheets = tuple(open_sheet(table, options) for table in tables)
    asked |= {column: f"--{role}" for role, column in options.named.items()}
    _require_columns(sheets, asked | dict.fromkeys(options.columns.values(), "--column"))
    if len({sheet.dates.dated for sheet in sheets}) > 1:
        raise KermackError(
            "one file has dates and another has day numbers", cure="Give dates in all of them."
        )
    return CountSource(sheets, options)


def read_counts(
    *sources: Any,
    where: Mapping[str, Any] | None = None,
    date: str | None = None,
    cases: str | None = None,
    deaths: str | None = None,
    recovered: str | None = None,
    year: int | None = None,
    counts: str | None = None,
    until: Day | None = None,
    as_of: Day | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    weeks: str | None = None,
    week_date: str | None = None,
    decimal: str | None = None,
    sum_over: str | Sequence[str] | None = None,
) -> Counts:
    """Read one place's reported counts from paths, URLs, or pandas or Polars frames.

    No option is needed where the data is unambiguous; otherwise the error lists the choices.

    Args:
        where: Use only the rows with these values, by column. "" matches an empty cell.
        date, cases, deaths, recovered: The columns that hold these.
        year: The year of the earliest date, if the dates have none.
        counts: "new", "total" (running totals) or "rows" (a row for each case).
        until: Drop later rows before anything is decided.
        as_of: Use the data as published by this date, going by its `as_of` column.
        columns: Further series to read as they stand, as {name: column}.
        date_order: "dmy", "mdy" or "ymd".
        weeks: "iso" or "mmwr".
        week_date: Whether a weekly row is dated by its week's "start" or "end".
        decimal: "point" or "comma".
        sum_over: Columns whose groups are to be added up.
    """
    source = open_counts(
        *sources,
        where=where,
        date=date,
        cases=cases,
        deaths=deaths,
        recovered=recovered,
        year=year,
        counts=counts,
        columns=columns,
        date_order=date_order,
        weeks=weeks,
        week_date=week_date,
        decimal=decimal,
        sum_over=sum_over,
    )
    require_vintages(source, as_of)
    result = source.counts(until, as_of)
    for doubt in result.doubts:
        warn(doubt)
    return result


def read_places(
    *sources: Any,
    by: str | Sequence[str] | None = None,
    until: Day | None = None,
    as_of: Day | None = None,
    **reading: Any,
) -> dict[str, Counts | KermackError]:
    """Every place's counts, or the error that reading that place gave."""
    source = open_counts(*sources, **reading)
    require_vintages(source, as_of)
    if until is not None:
        until = as_day(until, dated=source.dated)
    places: dict[str, Counts | KermackError] = {}
    for label, place in source.split(by).items():
        try:
            places[label] = place.counts(until, as_of)
        except KermackError as error:
            places[label] = error
    return places


def require_vintages(source: CountSource, as_of: Day | None) -> None:
    if as_of is not None and not len(source.vintages):
        raise KermackError(
            "no file has an 'as_of' column", where="--as-of", cure="To cut by date, use --until."
        )


def _require_columns(files: Sequence[Any], asked: Mapping[str, str], also: Sequence[str] = ()) -> None:
    tables = [getattr(file, "table", file) for file in files]
    for name, flag in asked.items():
        if name not in also and not any(names.find(name, table.columns) for table in tables):
            raise KermackError(
                f"there is no column '{name}', which {flag} names",
                where=", ".join(table.name for table in tables),
                cure=suggest(str(name), dict.fromkeys(c for table in tables for c in table.columns)),
            )


def _read_sheet(
    sheet: Sheet, options: Options, end: np.datetime64 | None, notes: list[str], doubts: list[str]
) -> dict[str, Series]:
    if is_line_list(sheet, options):
        return count_rows(sheet, options, end, notes)
    picks = pick_columns(sheet, options)
    found = {name: dated_values(pick, options, notes) for name, pick in picks.items()}
    picks = {name: pick for name, pick in picks.items() if not np.isnan(found[name][1]).all()}
    counted = {name: pick for name, pick in picks.items() if not pick.level}
    kinds = decide_kinds(counted, {name: found[name][1] for name in counted}, options)
    series = {}
    for name, pick in picks.items():
        kind, reason, doubtful = kinds.get(name, ("level", "", False))
        if not pick.level and names.words(pick.column) & names.LEVELS:
            reason, doubtful = f"{reason}, though its name suggests who is ill now (see --column)", True
        if (
            not pick.level
            and not options.named
            and not (names.role_of(pick.label) or names.is_value(pick.column))
        ):
            reason, doubtful = f"{reason}; it is the only column of numbers", True
        details: list[str] = []
        one = make_series(name, *found[name], kind, pick.sheet, details)
        if pick.total_column and kind == "new":
            one = replace(one, before=_total_before(pick, one, options))
        series[name] = one
        source = f"'{pick.column}'" + ("" if pick.label.startswith(pick.column) else f" of '{pick.label}'")
        reading = {"new": f"new counts, {reason}", "total": f"running totals, {reason}", "level": "it stands"}
        note = f"Read {'daily' if one.step == 1 else 'weekly'} {name} from {source} as {reading[kind]}."
        notes += [note, *details]
        doubts += [note] if doubtful else []
    return series


def _total_before(pick: Pick, series: Series, options: Options) -> float:
    """What the running total beside the new counts says came before them."""
    try:
        days, totals = dated_values(replace(pick, column=pick.total_column or ""), options, [])
    except KermackError:  # a fault in a column that is otherwise unused
        return 0.0
    return float(max(0, np.nansum(totals[days == series.dates[0]] - series.values[0])))


def _replaces(new: Series, old: Series, file: str, old_file: str, notes: list[str]) -> bool:
    """Whether a second file's series takes the place of the first's: the finer is kept."""
    if new.step != old.step:
        notes.append(
            f"Two files hold {new.name}; the daily ones, in"
            f" {PurePath(file if new.step == 1 else old_file).name}, were used."
        )
        return new.step < old.step
    if np.array_equal(new.dates, old.dates) and np.array_equal(new.values, old.values, equal_nan=True):
        return False
    raise KermackError(
        f"both this and {old_file} hold {new.name}, and they differ",
        where=file,
        cure="Join them into one file, or name the columns after what they hold (cases, deaths, recovered).",
    )
