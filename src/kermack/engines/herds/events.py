"""Scheduled events: reading and checking SimInf's table, and fitting it to a study."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.engines.herds.sheet import Sheet, is_count
from kermack.errors import KermackError, suggest, warn
from kermack.kernels.stochastic import scheduled as at
from kermack.kernels.stochastic.scheduled import Schedule
from kermack.model.herds import Place, places_by_name
from kermack.model.study import Study

KINDS = ("exit", "enter", "intTrans", "extTrans")
_KIND_CODES = {spelling: code for code, kind in enumerate(KINDS) for spelling in (kind.lower(), str(code))}
_COLUMNS = ("event", "time", "node", "dest", "n", "proportion", "select", "shift")
_NEEDED = ("event", "time", "node", "select")
_NOTHING = ("", "na", "nan", "0")
_DAY_NUMBER = re.compile(r"[-+]?\d{1,7}([.,]\d*)?([eE][-+]?\d+)?|")


@dataclass(frozen=True, eq=False, repr=False)
class Events:
    """A table of scheduled events, read, checked and put in order. It can serve many runs."""

    _name: str
    _days: np.ndarray  # since 1970 if dated
    _dated: bool
    _table: np.ndarray  # its columns are named in kernels.scheduled
    _amounts: np.ndarray
    _rows: np.ndarray
    _selects: list[str]
    _shifts: list[str]
    _highest_node: int

    def __len__(self) -> int:
        return len(self._days)

    def __repr__(self) -> str:
        return f"<Events: {len(self):,} from {self._name}>"

    def _first(self, among: np.ndarray) -> int:
        """Of some events, the one that comes first in the user's table."""
        return int(np.flatnonzero(among)[self._rows[among].argmin()])

    def _place(self, index: int) -> str:
        return f"{self._name}, row {self._rows[index]}"


def read_events(source: Any) -> Events:
    """Read and check a file or frame of scheduled events once, for `run(events=...)` to use many times."""
    if isinstance(source, Events):
        return source
    sheet = Sheet(source, "events")
    found = {name: (sheet.need if name in _NEEDED else sheet.find)(name) for name in _COLUMNS}
    sheet.check_unused(found.values(), _COLUMNS)
    if not (found["n"] or found["proportion"]):
        sheet.need("n")
    names = {name: column for name, column in found.items() if column}
    kinds = _kinds(sheet, names["event"])
    days, dated = _days(sheet, names["time"])
    nodes, dests = sheet.node_numbers(names["node"]), _destinations(sheet, found["dest"], kinds)
    amounts = _amounts(sheet, found["n"], found["proportion"])
    selects, select_labels = _labels(sheet, names["select"])
    sheet.refuse(selects == 0, "'select' is empty or 0", "Give the group to draw from; groups count from 1.")
    shifts, shift_labels = _labels(sheet, found["shift"])
    sheet.refuse(
        (kinds == at.WITHIN) & (shifts == 0), "an intTrans event has no shift", "Say which to apply."
    )
    _warn_of(sheet, (kinds == at.EXIT) & (shifts > 0), "'shift' has no effect on an exit")
    # Sorting stably by one key keeps the file's order among equals.
    order = np.argsort((days * len(KINDS) + kinds) * len(select_labels) + selects, kind="stable")
    table = np.empty((len(sheet), at.EVENT_COLUMNS), np.int32)
    for column, values in enumerate((kinds, nodes - 1, dests - 1, selects, shifts)):
        table[:, column] = values
    return Events(
        *(sheet.name, days[order], dated, table.take(order, axis=0), amounts[order], sheet.rows[order]),
        *(select_labels, shift_labels, int(max(nodes.max(initial=0), dests.max(initial=0)))),
    )


def _warn_of(sheet: Sheet, rows: np.ndarray, what: str) -> None:
    if rows.any():
        warn(f"{sheet.name}: {what} ({rows.sum():,} in all, the first in row {sheet.rows[rows.argmax()]}).")


def _kinds(sheet: Sheet, column: str) -> np.ndarray:
    codes, labels = sheet.distinct(column)
    kinds = np.array([_KIND_CODES.get(label.lower(), -1) for label in labels], np.int8)[codes]
    if (kinds < 0).any():
        label = labels[codes[kinds.argmin()]][:60]
        cure = "Write exit, enter, intTrans or extTrans, or 0 to 3."
        sheet.refuse(kinds < 0, f"unknown kind of event '{label}'", cure)
    return kinds


def _days(sheet: Sheet, column: str) -> tuple[np.ndarray, bool]:
    labels = [] if sheet.is_numeric(column) else sheet.distinct(column)[1]
    if 2 * sum(bool(_DAY_NUMBER.fullmatch(label)) for label in labels) < len(labels):
        dates = sheet.dates(column)
        sheet.refuse(np.isnat(dates), "'time' is empty", "Give the event's date.")
        return dates.astype(np.int64), True
    days = sheet.numbers(column, whole=True)
    bad = ~is_count(np.abs(days)) | (np.abs(days) > 2**31)
    sheet.refuse(bad, "'time' is <>", "Give a whole day or a date: events happen at the end of a day.", days)
    return days.astype(np.int64), False


def _optional(sheet: Sheet, column: str | None, *, whole: bool = True) -> np.ndarray:
    return sheet.numbers(column, whole=whole) if column else np.full(len(sheet), np.nan)


def _destinations(sheet: Sheet, column: str | None, kinds: np.ndarray) -> np.ndarray:
    dests, moves = _optional(sheet, column), kinds == at.BETWEEN
    given = (dests != 0) & ~np.isnan(dests)
    sheet.refuse(moves & ~given, "an extTrans event has no 'dest'", "Give the node that they move to.")
    bad = given & (~is_count(dests) | (dests >= 2**31))
    sheet.refuse(bad, "'dest' is <>, which is out of range", "Nodes count 1, 2, 3 and on.", dests)
    _warn_of(sheet, given & ~moves, "'dest' has no effect except on an extTrans event")
    return np.where(moves, dests, 0).astype(np.int32)


def _amounts(sheet: Sheet, count_column: str | None, share_column: str | None) -> np.ndarray:
    counts, shares = _optional(sheet, count_column), _optional(sheet, share_column, whole=False)
    no_count, no_share = np.isnan(counts), np.isnan(shares)
    sheet.refuse(~no_count & ~is_count(counts), "'n' is <>", "Give a whole number, 0 or more.", counts)
    sheet.refuse((shares < 0) | (shares > 1), "'proportion' is <>", "Give a share from 0 to 1.", shares)
    sheet.refuse(no_count & no_share, "neither 'n' nor 'proportion' is given", "Say how many.")
    return np.where(counts > 0, counts, np.where(no_share, 0.0, -shares))


def _labels(sheet: Sheet, column: str | None) -> tuple[np.ndarray, list[str]]:
    """Codes into sorted labels, numbers before names. Code 0 is for none."""
    if column is None:
        return np.zeros(len(sheet), np.int32), [""]
    codes, labels = sheet.distinct(column)
    used = {label for label in labels if label.lower() not in _NOTHING}
    ordered = [
        "",
        *sorted(used, key=lambda label: (not label.isdigit(), len(label) * label.isdigit(), label)),
    ]
    places = {label: place for place, label in enumerate(ordered)}
    return np.array([places.get(label, 0) for label in labels], np.int32)[codes], ordered


def no_events() -> Events:
    whole = np.zeros(0, np.int64)
    return Events(
        "", whole, False, np.zeros((0, at.EVENT_COLUMNS), np.int32), np.zeros(0), whole, [""], [""], 0
    )


def no_schedule() -> Schedule:
    events, zero = no_events(), np.zeros(1, np.int64)
    return Schedule(zero, events._table, events._amounts, zero, zero, zero[None])


def schedule(events: Events, study: Study, nodes: int, days: int) -> Schedule:
    """The events as compiled code takes them, once their nodes, groups and shifts are known to exist."""
    if events._highest_node > nodes:
        ends = events._table[:, [at.NODE, at.DEST]] + 1
        index = events._first((ends > nodes).any(axis=1))
        side = int(ends[index, 0] <= nodes)
        raise KermackError(
            f"{('node', 'dest')[side]} {ends[index, side]} is out of range",
            where=events._place(index),
            cure=f"Nodes count from 1 to {nodes:,}."
            if nodes > 1
            else "There is one node: give more with --nodes.",
        )
    day_zero = 0
    if events._dated:
        if study.start is None:
            cure = "Add it to the study under [run], as in: start = 2020-03-11"
            raise KermackError("dated events need the date of day 0", where=events._name, cure=cure)
        day_zero = int(np.datetime64(study.start, "D").astype(np.int64))
    ends = np.searchsorted(events._days, np.arange(days + 1) + day_zero, side="right")
    if outside := len(events) - (ends[-1] - ends[0]):
        warn(
            f"{events._name}: {outside:,} of {len(events):,} events fall outside the simulated days,"
            f" 1 to {days} ({ends[0]:,} before, {len(events) - ends[-1]:,} after), and do not happen."
        )
    stages, size = study.model.stages, study.model.states

    def states(places: tuple[Place, ...], first_only: bool = False) -> list[int]:
        return [g * size + stage for g, name in places for stage in stages[name][: 1 if first_only else None]]

    groups = _look_up(events, at.SELECT, _selects(events, study), "select")
    # Each group is listed twice: to draw from, and then to enter.
    lists = [states(group or (), first_only) for group in groups for first_only in (False, True)]
    shifts = np.tile(np.arange(size * study.model.strata), (len(events._shifts), 1))
    for targets, moves in zip(shifts, _look_up(events, at.SHIFT, study.herds.shifts, "shift"), strict=True):
        for source, target in (moves or {}).items():
            targets[states((source,))] = states((target,), first_only=source[1] != target[1])
    members = np.array([state for each in lists for state in each], np.int64)
    return Schedule(ends, events._table, events._amounts, members, np.cumsum([0, *map(len, lists)]), shifts)


def _selects(events: Events, study: Study) -> dict[str, tuple[Place, ...]]:
    names = places_by_name(study) if len(events) else {}
    if study.herds.selects or not {"1", "2"} & set(events._selects):
        return names | study.herds.selects
    first = next(iter(study.compartments))
    living = [name for name in study.compartments if name not in study.dead]
    warn(f"The study has no [event_groups], so select 1 is taken as {first}, and 2 as {', '.join(living)}.")
    return names | {"1": names[first], "2": tuple(place for place in names["all"] if place[1] in living)}


def _look_up(events: Events, column: int, known: dict[str, Any], what: str) -> list[Any]:
    labels = events._selects if column == at.SELECT else events._shifts
    for code, label in enumerate(labels[1:], start=1):
        if label not in known:
            raise KermackError(
                f"the study has no {what} '{label[:60]}'",
                where=events._place(events._first(events._table[:, column] == code)),
                cure=f"Define it under [event_{'groups' if column == at.SELECT else 'shifts'}]. "
                + (suggest(label, known) if known else ""),
            )
    return [None, *(known[label] for label in labels[1:])]


def shortfall(
    events: Events, laid: Schedule, index: int, when: str, study: Study, counts: np.ndarray
) -> KermackError:
    """The error for an event that asks for more than its node holds; `counts` has a row per node."""
    event, model = events._table[index], study.model
    names = [name for name, stages in model.stages.items() for _ in stages]
    names = [f"{name}_{group}" for group in study.groups for name in names] or names
    held: dict[str, float] = {}
    for state in laid.members[laid.starts[2 * event[at.SELECT]] : laid.starts[2 * event[at.SELECT] + 1]]:
        held[names[state]] = held.get(names[state], 0) + counts[event[at.NODE], state]
    return KermackError(
        f"on {when}, {KINDS[event[at.KIND]]} asks node {event[at.NODE] + 1} for {events._amounts[index]:.0f}"
        f" from select {events._selects[event[at.SELECT]]}, where it held {sum(held.values()):.0f}"
        f" ({', '.join(f'{name} = {count:.0f}' for name, count in held.items())})",
        where=events._place(index),
        cure="Lower 'n', or set it to 0 and give a proportion.",
    )
