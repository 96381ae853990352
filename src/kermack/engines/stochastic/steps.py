"""What happens to a piece's units at each stop. Compiled once, for all models.

Units that have the same parameters share one `set` of slots; otherwise set i is unit i's.
"""

import math

import numpy as np

from kermack.engines import timeline as at
from kermack.engines.plan import MAX_COUNT
from kermack.kernels.compiled import call
from kermack.kernels.jit import lean
from kermack.kernels.stochastic.chain import ROUNDING
from kermack.kernels.stochastic.draws import binomial, hypergeometric, poisson
from kermack.kernels.stochastic.streams import stream_of, uniform


@lean
def round_at_random(stream: int, amount: float) -> float:
    """Up or down, so that the mean is kept."""
    whole = np.floor(amount)
    return whole if whole == amount else whole + (uniform(stream) < amount - whole)


@lean
def fill_counts(records: np.ndarray, initial: np.ndarray) -> None:
    for unit in range(len(records)):
        member = unit if len(initial) > 1 else 0
        for state in range(initial.shape[1]):
            records[unit, state] = round_at_random(stream_of(records, unit), initial[member, state])


@lean
def all_whole(counts: np.ndarray) -> bool:
    whole = True
    for count in counts.flat:
        whole &= count == np.floor(count)
    return whole


@lean
def _times(a: float, b: float) -> float:
    return 0.0 if a == 0 or b == 0 else a * b  # an unlimited capacity can be set to a number


@lean
def lay_slots(
    base: np.ndarray,
    changes: np.ndarray,
    daily: np.ndarray,
    daily_slots: np.ndarray,
    gates: np.ndarray,
    terms: np.ndarray,
    good_until: np.ndarray,
    t: float,
) -> int:
    """Write outdated sets' slots as polynomials in the time since t. Returns the most terms written."""
    most, room = 0, terms.shape[1]
    for own in range(len(terms)):
        if t < good_until[own]:
            continue
        most, end = max(most, 1), math.inf
        for slot in range(terms.shape[2]):
            terms[own, 0, slot] = base[own, slot]
            for power in range(1, room):
                terms[own, power, slot] = 0.0
        if daily.shape[1]:
            day, end = min(int(t), daily.shape[1] - 1), np.floor(t) + 1
            for k in range(len(daily_slots)):
                terms[own, 0, daily_slots[k]] = daily[own if len(daily) > 1 else 0, day, k]
        for index in range(changes.shape[1]):
            row = changes[own if len(changes) > 1 else 0, index]
            slot, gate, since = int(row[at.SLOT]), int(row[at.GATE]), t - row[at.FROM]
            if slot < 0 or row[at.UNTIL] <= t or (gate >= 0 and gates[own, gate] == 0):
                continue
            end = min(end, row[at.FROM] if since < 0 else row[at.UNTIL])
            if since < 0:
                continue
            for power in range(room - 1, -1, -1):
                term = _times(terms[own, power, slot], row[at.SCALE] + row[at.SCALE_SLOPE] * since)
                if power:
                    term += _times(terms[own, power - 1, slot], row[at.SCALE_SLOPE])
                if power < 2:
                    term += row[at.ADD_SLOPE] if power else row[at.ADD] + row[at.ADD_SLOPE] * since
                terms[own, power, slot] = term
                if power and term != 0:
                    most, end = max(most, power + 1), t
        good_until[own] = end
    return most


@lean
def drive(
    kernel: int,
    terms: np.ndarray,
    ends: np.ndarray,
    matrices: np.ndarray,
    drivers: np.ndarray,
    t: float,
    until: float,
) -> None:
    """Work out each set's drivers for the step from t to `until`."""
    # Just inside the step, so that a rate which jumps at one of its ends is seen from within.
    first, last = np.nextafter(t, math.inf), np.nextafter(until, -math.inf)
    for own in range(len(terms)):
        for slot in range(terms.shape[2]):
            low = high = 0.0
            for power in range(terms.shape[1] - 1, -1, -1):
                low = min(low, 0.0) * (until - t) + terms[own, power, slot]
                high = max(high, 0.0) * (until - t) + terms[own, power, slot]
            ends[0, slot], ends[1, slot] = low, high
        call(kernel, (ends[0], ends[1], first, last, matrices, drivers[own]))


@lean
def work_out(
    kernel: int,
    records: np.ndarray,
    terms: np.ndarray,
    matrices: np.ndarray,
    work: np.ndarray,
    t: float,
    out: np.ndarray,
) -> None:
    """Fill a row of `out` for each unit with the values of some expressions."""
    for unit in range(len(records)):
        call(kernel, (t, records[unit], terms[unit, 0], matrices, matrices.shape[1], work, out[unit]))


@lean
def feel_neighbours(
    starts: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    sent: np.ndarray,
    slots: np.ndarray,
    base: np.ndarray,
) -> None:
    """Sum what each node sends into its neighbours' `slots`. A node that sends nothing costs nothing."""
    nodes = len(starts) - 1
    for k in range(len(slots)):
        slot = slots[k]
        for unit in range(len(base)):
            base[unit, slot] = 0.0
        for first in range(0, len(base), nodes):
            for node in range(nodes):
                amount = sent[first + node, k]
                for link in range(starts[node], starts[node + 1] if amount != 0 else 0):
                    base[first + targets[link], slot] += weights[link] * amount


@lean
def switch(tests: np.ndarray, gates: np.ndarray, good_until: np.ndarray) -> None:
    """Turn triggers on and off by their two conditions; where both hold, it is on."""
    for unit in range(len(gates)):
        for gate in range(gates.shape[1]):
            on = tests[unit, 2 * gate] != 0 or (gates[unit, gate] != 0 and tests[unit, 2 * gate + 1] == 0)
            if on != (gates[unit, gate] != 0):
                gates[unit, gate], good_until[unit] = on, -math.inf


@lean
def apply_pulses(records: np.ndarray, pulses: np.ndarray, targets: np.ndarray, t: float) -> bool:
    """Move whole people, picked at random. Returns whether any pulse was due."""
    any_due = False
    for pulse in range(pulses.shape[1]):
        if len(pulses) == 1 and pulses[0, pulse, at.TIME] != t:
            continue
        for unit in range(len(records)):
            row, stream = pulses[unit if len(pulses) > 1 else 0, pulse], stream_of(records, unit)
            kind, amount = row[at.KIND], row[at.AMOUNT]
            if row[at.TIME] != t or kind == at.ROUND:
                continue
            any_due, held = True, 0.0
            for state in range(targets.shape[1]):
                if targets[pulse, state] != at.STAYS:
                    held += 1.0 if kind == at.ARRIVE else records[unit, state]
            wanted = binomial(stream, held, amount) if kind == at.SHARE else round_at_random(stream, amount)
            for state in range(targets.shape[1]):
                target, present = targets[pulse, state], records[unit, state]
                if target == at.STAYS:
                    continue
                if kind == at.ARRIVE:
                    moved = binomial(stream, wanted, 1 / held)
                    held -= 1
                else:
                    moved = hypergeometric(stream, present, held, min(wanted, held))
                    records[unit, state] -= moved
                    held -= present
                wanted -= moved
                if target >= 0:
                    records[unit, target] += moved
    return any_due


@lean
def leap(
    kernel: int,
    records: np.ndarray,
    terms: np.ndarray,
    matrices: np.ndarray,
    work: np.ndarray,
    routes: np.ndarray,
    rates: np.ndarray,
    linear: bool,
    t: float,
    step: float,
    overdrawn: np.ndarray,
) -> int:
    """One step of the binomial method. Returns a unit with an unsound rate or count, or -1.

    `routes` lists source, target, transition, and the end of the source's exits, grouped by source.
    """
    count = len(rates)
    moved = records.shape[1] - count - 4
    for unit in range(len(records)):
        stream = stream_of(records, unit)
        call(
            kernel,
            (
                t,
                records[unit],
                terms[unit if len(terms) > 1 else 0, 0],
                matrices,
                matrices.shape[1],
                work,
                rates,
            ),
        )
        first = 0
        while first < count:
            source, end = routes[first, 0], routes[first, 3]
            held, total = records[unit, source] if source >= 0 else 1.0, 0.0
            for way in range(first, end if held > 0 else first):
                if not -ROUNDING < rates[routes[way, 2]] < math.inf:
                    return unit
                total += max(rates[routes[way, 2]], 0.0)
            if total == 0:
                leaving = 0.0
            elif source < 0:
                leaving = poisson(stream, min(total * step, 2 * MAX_COUNT))
            else:
                hazard = total * step / held
                if linear and hazard > 1 + ROUNDING:
                    overdrawn[source] = min(overdrawn[source], t)
                leaving = binomial(stream, held, hazard if linear else -math.expm1(-hazard))
            for way in range(first, end):
                rate, taken = max(rates[routes[way, 2]], 0.0), leaving
                if leaving and way < end - 1:
                    total = rate  # summed afresh, since subtracting would lose a rare exit to rounding
                    for later in range(way + 1, end):
                        total += max(rates[routes[later, 2]], 0.0)
                    taken = binomial(stream, leaving, rate / total)
                rates[routes[way, 2]] = taken
                leaving -= taken
            first = end
        for way in range(count):
            source, target, taken = routes[way, 0], routes[way, 1], rates[routes[way, 2]]
            records[unit, moved + routes[way, 2]] += taken
            if source >= 0:
                records[unit, source] -= taken
            if target >= 0:
                records[unit, target] += taken
                if records[unit, target] > MAX_COUNT:
                    return unit
    return -1


@lean
def write_row(records: np.ndarray, gates: np.ndarray, states: int, out: np.ndarray) -> None:
    """Copy out the counts, the people moved and the triggers, and count the people moved afresh."""
    columns = out.shape[1] - gates.shape[1]
    for unit in range(len(records)):
        for cell in range(columns):
            value = records[unit, cell]
            out[unit, cell], records[unit, cell] = np.int64(value), value if cell < states else 0.0
        for gate in range(gates.shape[1]):
            out[unit, columns + gate] = gates[unit, gate]
