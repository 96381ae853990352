"""One file as dated rows, in the long layout. Nothing here looks at the counts themselves."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kermack.data import names
from kermack.data.counts import day_text
from kermack.data.options import Options
from kermack.errors import KermackError, suggest
from kermack.tables.choices import AmbiguityError, Choice
from kermack.tables.dates import Dates, looks_like_date, names_weeks, read_dates
from kermack.tables.limits import check_shape
from kermack.tables.numbers import MISSING
from kermack.tables.table import Table


@dataclass(frozen=True, eq=False)
class Sheet:
    table: Table
    date_column: str
    dates: Dates
    published: np.ndarray | None  # each row's `as_of`
    calendar: frozenset[str]  # the columns that tell the time
    notes: tuple[str, ...]

    def take(self, rows: np.ndarray) -> "Sheet":
        return replace(
            self,
            table=self.table.take(rows),
            dates=replace(self.dates, days=self.dates.days[rows], bad=self.dates.bad[rows]),
            published=None if self.published is None else self.published[rows],
        )

    def day(self, day: np.datetime64) -> str:
        return day_text(day, self.dates.dated)

    def known_by(self, until: np.datetime64 | None, as_of: np.datetime64 | None) -> "Sheet":
        """Only the rows dated by `until` and published by `as_of`; faults in the others do not count."""
        sheet = self
        if self.published is not None:
            if as_of is not None:
                sheet = self.take(self.published <= as_of)
                if not len(sheet.table):
                    raise KermackError(
                        f"nothing was published by {as_of}",
                        where=self.table.name,
                        cure=f"The earliest as_of is {self.published.min()}.",
                    )
            sheet = sheet._latest()
        limits = [day for day in (until, as_of) if day is not None]
        if limits:
            last = min(limits)
            kept = sheet.take(~sheet._after(last))
            if len(sheet.table) and not len(kept.table):
                raise KermackError(
                    f"it has no rows by {self.day(last)}",
                    where=self.table.name,
                    cure=f"Its earliest is {self.day(np.nanmin(sheet.dates.days))}.",
                )
            sheet = kept
        sheet.table.check_widths()
        if sheet.dates.bad.any():
            raise sheet.table.not_a_date(self.date_column, int(sheet.dates.bad.argmax()))
        return sheet

    def _after(self, last: np.datetime64) -> np.ndarray:
        days = self.dates.days
        known = np.flatnonzero(~np.isnat(days))
        after = days > last
        if 0 < len(known) < len(days):
            # A row with no readable date is later if it comes after the last wanted date's row.
            unknown = np.flatnonzero(np.isnat(days))
            rising = np.sign(np.diff(days[known]).astype(int)).sum() >= 0
            neighbour = np.searchsorted(known, unknown) - int(rising)
            inside = (neighbour >= 0) & (neighbour < len(known))
            after[unknown[inside]] = days[known[neighbour[inside]]] >= last
        return after

    def _latest(self) -> "Sheet":
        assert self.published is not None
        newest = self.published.max()
        days = self.dates.days.astype(np.int64)
        distinct, codes = np.unique(days, return_inverse=True)
        rows = self.published == newest
        note = f"Used the data as published on {newest}."
        # A whole snapshot stands alone: older totals joined to it would make a false jump.
        if len(np.unique(days[rows])) <= len(distinct) / 2:
            latest = np.full(len(distinct), np.iinfo(np.int64).min)
            np.maximum.at(latest, codes, self.published.astype(np.int64))
            rows = self.published.astype(np.int64) == latest[codes]
            note = f"Used each date's latest figure, as published by {newest}."
        return replace(self.take(rows), notes=(*self.notes, note))


def open_sheet(table: Table, options: Options) -> Sheet:
    """Filter a table by `where`, lengthen it if it is wide, and read its dates."""
    if not len(table):
        raise KermackError("it has a header and no rows", where=table.name, cure="Give a file with counts.")
    notes = list(table.notes)
    if wide := _dated_headers(table):
        table = _lengthen(table.take(_wanted(table, options)), wide)
        notes.append("The file has a column for each date; its counts are called 'value' here.")
        column, calendar = "date", {"date"}
    else:
        table, column, calendar = _date_column(table, options)
    rows = _wanted(table, options)
    vintage = names.exactly("as_of", table.columns) or names.exactly("asof", table.columns)
    published = None
    if vintage and vintage != column:
        published = table.dates(vintage, options.year, order=options.date_order)
        if np.isnat(published).any():
            where = table.place(int(np.isnat(published).argmax()))
            raise KermackError(
                f"'{vintage}' is empty", where=where, cure="Give every row its date of publication."
            )
        calendar.add(vintage)
    # All the file's dates are evidence of day first or month first, so they are read before filtering.
    sheet = Sheet(table, column, _dates(table, column, options), published, frozenset(calendar), ())
    sheet = part_of(sheet, rows, options)
    if sheet.dates.note:
        notes.append(sheet.dates.note)
    if options.year is not None and not sheet.dates.yearless and len(calendar) == 1:
        notes.append("The dates need no --year, so it was not used.")
    return replace(sheet, notes=tuple(notes))


def part_of(sheet: Sheet, rows: np.ndarray, options: Options) -> Sheet:
    """Some of a sheet's rows. Years are counted afresh, since another place's rows are no later year."""
    part = sheet.take(rows)
    return replace(part, dates=_dates(part.table, part.date_column, options)) if part.dates.yearless else part


def _dates(table: Table, column: str, options: Options) -> Dates:
    dates = read_dates(table, column, year=options.year, order=options.date_order, weeks=options.weeks)
    if dates.weekly or not dates.dated:
        return dates
    days = np.unique(dates.days[~np.isnat(dates.days)])[:4]
    weekly = names_weeks(column) or options.week_date is not None or len(days) > 1
    if not weekly or (np.diff(days).astype(int) % 7).any():
        if options.week_date:
            return replace(
                dates, note=f"{dates.note} The rows are not weekly, so --week-date was not used.".strip()
            )
        return dates
    said = names.words(column)
    if options.week_date == "start" or (
        not options.week_date and (said & names.START or said == {"week", "of"})
    ):
        note = f"'{column}' is each week's first day; weeks are dated here by their last."
        return replace(dates, days=dates.days + 6, note=f"{dates.note} {note}".strip())
    if not options.week_date and not said & names.END and len(days):
        note = f"Each date, a {days[0].item():%A}, was taken to end its week; if not, give --week-date start."
        return replace(dates, note=f"{dates.note} {note}".strip())
    return dates


def _wanted(table: Table, options: Options) -> np.ndarray:
    rows = np.ones(len(table), bool)
    for asked, value in options.where.items():
        if (column := names.find(asked, table.columns)) is None:
            continue
        codes, labels = table.distinct(column)
        present = [labels[code] for code in np.unique(codes[rows])]
        label = value if value in present else names.find(value, present)
        if label is None and not value:
            label = next((text for text in present if text in ("NA", "NaN", "NULL", "null")), None)
        if label is None:
            among = "" if rows.all() else " among the rows that the other filters leave"
            raise KermackError(
                f"no row has '{value}' in column '{column}'{among}",
                where=table.name,
                cure=suggest(value, present),
            )
        rows &= codes == labels.index(label)
    return rows


def _dated_headers(table: Table) -> list[str]:
    # R puts an X before a name that starts with a digit.
    dated = [
        name
        for name in table.columns
        if looks_like_date(re.sub(r" \(\d+\)$", "", name)) or re.fullmatch(r"[34]\d{4}", name)
    ]
    if len(dated) < 2 or any(
        holds_dates(table, name) and names.words(name) & names.TIME for name in table.columns
    ):
        return []
    if len(dated) <= len(table.columns) / 2 and all(len(name) < 6 for name in dated):
        return []  # age bands such as 5-9
    first, last = table.columns.index(dated[0]), table.columns.index(dated[-1])
    return table.columns[first : last + 1]  # a mistyped date among them must be reported, not skipped


def _lengthen(table: Table, dated: list[str]) -> Table:
    others = [name for name in table.columns if name not in {*dated, "date", "value"}]
    check_shape(len(table) * len(dated), len(others) + 2, table.name)
    base = replace(table, cells={name: table.cells[name] for name in others})
    long = base.take(np.tile(np.arange(len(table)), len(dated)))
    headers = pa.array([re.sub(r" \(\d+\)$", "", name) for name in dated])
    cells = {
        "date": headers.take(np.repeat(np.arange(len(dated)), len(table))),
        "value": pa.concat_arrays([table.cells[name] for name in dated]),
    }
    return replace(
        long, cells=long.cells | cells, typed=frozenset(["value"] if table.typed & set(dated) else [])
    )


def _first_texts(table: Table, column: str) -> list[str]:
    cells = table.cells[column]
    filled = pc.unique(cells.filter(pc.not_equal(cells, "")).slice(0, 2000)).slice(0, 5).to_pylist()
    return [text for text in filled if text.lower() not in MISSING]


def holds_dates(table: Table, column: str) -> bool:
    texts = _first_texts(table, column)
    return sum(map(looks_like_date, texts)) * 2 >= len(texts) > 0


def _date_column(table: Table, options: Options) -> tuple[Table, str, set[str]]:
    """The column of dates, joined from several if need be, and all those that it was made from."""
    asked = names.find(options.date, table.columns) if options.date else None
    if asked is None and options.cases:  # a line list's cases are named by their date
        named = names.find(options.cases, table.columns)
        asked = named if named and names.words(named) & names.DATE and holds_dates(table, named) else None
    usable = [name for name in table.columns if names.words(name) not in ({"as", "of"}, {"asof"})]
    timed = [name for name in usable if names.words(name) & (names.TIME | names.DAY)]
    digits = [n for n in timed if any(re.search(r"\d", text) for text in _first_texts(table, n))]
    digits = [name for name in digits if names.role_of(name) is None]
    serial = [n for n in digits if names.words(n) & names.DATE]
    found = [asked] if asked else [name for name in timed if holds_dates(table, name)] or serial
    if (asked or not found) and (joined := _join_calendar(table, asked)):
        return joined
    found = (
        found or [n for n in usable if holds_dates(table, n) and not names.words(n) & names.PERSON] or digits
    )
    found = found or [name for name in timed if names.words(name) <= names.DATE]
    for prefer in (
        lambda name: not names.words(name) & names.BIRTH and names.role_of(name) in (None, "cases"),
        lambda name: len(names.words(name)) == 1 and bool(names.words(name) & names.DATE),
        lambda name: bool(names.words(name) & names.END),
        lambda name: not any(re.search("[wW]", text) for text in _first_texts(table, name)),
    ):
        found = [name for name in found if prefer(name)] or found
    if len(found) != 1:
        raise AmbiguityError(
            "several columns could hold the dates" if found else "found no column of dates",
            where=table.name,
            choices=[Choice(name, {"date": name}) for name in found or table.columns],
            cure="" if found else "The row above the data must name the columns.",
        )
    if looks_like_date(found[0]):
        raise KermackError("it has no header", where=table.name, cure="Add a first row such as: date,cases")
    return table, found[0], {found[0]}


def _join_calendar(table: Table, asked: str | None) -> tuple[Table, str, set[str]] | None:
    """Dates from separate columns of year, month and day, or of year and week."""

    def only(known: frozenset[str]) -> str | None:
        fitting = [n for n in table.columns if names.words(n) & known and names.role_of(n) is None]
        fitting = [n for n in fitting if all(text.isdecimal() for text in _first_texts(table, n))]
        return asked if asked in fitting else fitting[0] if len(fitting) == 1 else None

    year, month, day = only(names.YEAR), only(names.MONTH), only(names.DAY)
    week = only(frozenset(word for word in names.TIME if names_weeks(word)))
    if year and month and day and asked in (None, day):
        parts = [year, month, day]
    elif year and week and year != week and asked in (None, week):
        parts = [year, week]
    else:
        return None
    if any(len(text) > 2 for text in _first_texts(table, parts[-1])):
        return None
    joined = pc.binary_join_element_wise(*(table.cells[name] for name in parts), "-")
    return replace(table, cells=table.cells | {parts[-1]: joined}), parts[-1], set(parts)
