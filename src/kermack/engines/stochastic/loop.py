"""The compiled loop that takes a piece's units from stop to stop, under either stochastic method.

It returns often, so that Python can take the rows so far and notice Ctrl-C, and then carries on.
"""

import math
from typing import NamedTuple

import numpy as np

from kermack.engines.stochastic import steps
from kermack.kernels.compiled import call
from kermack.kernels.jit import lean
from kermack.kernels.stochastic import rounds
from kermack.kernels.stochastic.scheduled import EventSchedule, apply_events
from kermack.kernels.stochastic.streams import exponential, stream_of, uniform

DONE, PAUSED, FULL, UNSOUND, SHORT = range(5)
# The cells of the `cursor`. The stop's own work is over once MOVING is set.
STOP, MOVING, ROW, UNIT, EVENT, CURSOR_CELLS = range(6)


class Kernels(NamedTuple):
    """Addresses; 0 where there is nothing of the kind."""

    drive: int
    reset: int
    fire: int
    rates: int  # for the binomial method
    conditions: int
    sent: int  # the arguments of neighbours()


class Layout(NamedTuple):
    stops: np.ndarray
    is_output: np.ndarray
    states: int
    nodes: int
    timed: bool
    linear: bool
    matrices: np.ndarray
    routes: np.ndarray
    neighbour_slots: np.ndarray


class Room(NamedTuple):
    """All that changes as the units move."""

    cursor: np.ndarray
    frame: np.ndarray
    records: np.ndarray
    due: np.ndarray
    listed: np.ndarray
    base: np.ndarray
    terms: np.ndarray
    good_until: np.ndarray
    drivers: np.ndarray
    gates: np.ndarray
    values: np.ndarray  # of the triggers' conditions, or of what nodes send
    ends: np.ndarray
    work: np.ndarray
    rates: np.ndarray
    overdrawn: np.ndarray


@lean
def wind_clocks(records: np.ndarray, spare: int) -> None:
    for unit in range(len(records)):
        uniform(stream_of(records, unit))  # as the vector loop does
        records[unit, spare] = exponential(stream_of(records, unit))


@lean
def march(
    kernels: Kernels,
    layout: Layout,
    timeline: tuple[np.ndarray, ...],
    schedule: EventSchedule,
    coupling: tuple[np.ndarray, ...],
    room: Room,
    out: np.ndarray,
) -> int:
    stops, is_output, states, nodes, timed, linear, matrices, routes, neighbour_slots = layout
    (
        cursor,
        frame,
        records,
        due,
        listed,
        base,
        terms,
        good_until,
        drivers,
        gates,
        values,
        ends,
        work,
        rates,
        overdrawn,
    ) = room
    changes, pulses, targets, daily, daily_slots = timeline
    units, coupled = len(records), kernels.sent != 0
    while frame[rounds.FUEL] > 0:
        stop = cursor[STOP]
        t, until = stops[stop], stops[min(stop + 1, len(stops) - 1)]
        if not cursor[MOVING]:
            if is_output[stop] and cursor[ROW] == len(out):
                return FULL
            whole, changed, laid = t == np.floor(t), 0, 0
            if whole and t > 0 and len(schedule.table):
                for first in range(0, units, nodes):
                    count = apply_events(schedule, int(t), first, records, work, listed[changed:])
                    if count < 0:
                        cursor[UNIT], cursor[EVENT] = first, -1 - count
                        return SHORT
                    changed += count
            # The slots are laid again after each thing that can change them.
            for phase in range(3):
                if phase == 1 and whole and coupled:
                    steps.work_out(kernels.sent, records, terms, matrices, work, t, values)
                    steps.feel_neighbours(
                        coupling[0], coupling[1], coupling[2], values, neighbour_slots, base
                    )
                    for unit in range(units):
                        good_until[unit] = -math.inf
                    frame[rounds.FUEL] -= len(coupling[1]) // 8
                elif phase == 2 and whole and kernels.conditions:
                    steps.work_out(kernels.conditions, records, terms, matrices, work, t, values)
                    steps.switch(values, gates, good_until)
                elif phase:
                    continue
                laid = max(
                    laid, steps.lay_slots(base, changes, daily, daily_slots, gates, terms, good_until, t)
                )
            if is_output[stop]:
                steps.write_row(records, gates, states, out[cursor[ROW]])
                cursor[ROW] += 1
            if stop == len(stops) - 1:
                return DONE
            pulsed = steps.apply_pulses(records, pulses, targets, t)
            if kernels.fire:
                if laid or timed:
                    frame[rounds.TERMS] = max(laid, 1)
                    steps.drive(kernels.drive, terms, ends, matrices, drivers, t, until)
                if laid or timed or pulsed:
                    changed = units
                    for unit in range(units):
                        listed[unit] = unit
                call(kernels.reset, (frame, due, listed, changed, t))
            cursor[MOVING] = 1
            frame[rounds.FUEL] -= 2 * (changed + units)
        if not kernels.fire:
            frame[rounds.FUEL] -= 2 * units
            frame[rounds.FAULT] = steps.leap(
                kernels.rates, records, terms, matrices, work, routes, rates, linear, t, until - t, overdrawn
            )
        elif frame[rounds.FAULT] < 0:
            frame[rounds.FUEL] = max(frame[rounds.FUEL], 1)
            call(kernels.fire, (frame, due, listed, terms, ends, t, until))
            if frame[rounds.FUEL] <= 0 and frame[rounds.FAULT] < 0:
                return PAUSED
        if frame[rounds.FAULT] >= 0:
            cursor[UNIT] = frame[rounds.FAULT]
            return UNSOUND
        cursor[STOP], cursor[MOVING] = stop + 1, 0
    return PAUSED
