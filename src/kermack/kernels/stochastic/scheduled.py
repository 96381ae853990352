"""Applying scheduled events to the nodes of one run."""

from typing import NamedTuple

import numpy as np

from kermack.kernels.jit import lean
from kermack.kernels.stochastic.draws import binomial, hypergeometric
from kermack.kernels.stochastic.streams import stream_of, uniform

EXIT, ENTER, WITHIN, BETWEEN = range(4)
KIND, NODE, DEST, SELECT, SHIFT, EVENT_COLUMNS = range(6)


class EventSchedule(NamedTuple):
    ends: np.ndarray  # day d has the events from ends[d - 1] up to ends[d]
    table: np.ndarray
    amounts: np.ndarray  # a count, or minus a proportion
    members: np.ndarray  # the states of each group, one list after another
    starts: np.ndarray  # select s draws from list 2s and enters list 2s + 1
    shifts: np.ndarray  # [shift, state]: the state that it becomes


@lean
def apply_events(
    schedule: EventSchedule,
    day: int,
    first_unit: int,
    records: np.ndarray,
    taken: np.ndarray,
    changed: np.ndarray,
) -> int:
    """Apply a day's events and list each changed unit in `changed`, perhaps twice.

    Returns how many are listed, or -1 - i if event i asks for more than its node holds.
    """
    ends, table, amounts, members, starts, shifts = schedule
    listed = 0
    for index in range(ends[day - 1], ends[day]):
        kind, shift, unit = table[index, KIND], table[index, SHIFT], first_unit + table[index, NODE]
        stream = stream_of(records, unit)
        group = 2 * table[index, SELECT]
        low, high = starts[group], starts[group + 1]
        held = 0.0
        for member in range(low, high):
            held += records[unit, members[member]]
        wanted = amounts[index]
        if wanted < 0:
            wanted = binomial(stream, held, -wanted)
        changed[listed] = unit
        listed += 1
        if kind == ENTER:
            end = starts[group + 2]
            for member in range(high, end):
                entering = wanted if member == end - 1 else binomial(stream, wanted, 1 / (end - member))
                records[unit, shifts[shift, members[member]]] += entering
                wanted -= entering
            continue
        if wanted > held:
            return -1 - index
        dest = first_unit + table[index, DEST] if kind == BETWEEN else unit
        changed[listed] = dest
        listed += kind == BETWEEN
        arrives = 1.0 * (kind != EXIT)
        if wanted == 1:  # most recorded events are of one animal
            place, chosen = uniform(stream) * held, low
            for member in range(low, high - 1):
                place -= records[unit, members[member]]
                chosen += place >= 0
            records[unit, members[chosen]] -= 1
            records[dest, shifts[shift, members[chosen]]] += arrives
            continue
        for member in range(low, high):
            present = records[unit, members[member]]
            taken[member - low] = hypergeometric(stream, present, held, wanted)
            records[unit, members[member]] -= taken[member - low]
            held -= present
            wanted -= taken[member - low]
        for member in range(low, high):  # only now, so that no one is drawn again after a shift
            records[dest, shifts[shift, members[member]]] += arrives * taken[member - low]
    return listed
