"""Compiled code that follows one member's timeline: slot values, pulses and triggers.

Time is cut into segments, within which the same rows of `changes` hold.
"""

import math
from typing import NamedTuple

import numpy as np

from kermack.engines.plan import Plan
from kermack.engines.timeline import (
    ADD,
    ADD_SLOPE,
    AMOUNT,
    ARRIVE,
    FROM,
    GATE,
    KIND,
    ROUND,
    SCALE,
    SCALE_SLOPE,
    SHARE,
    SLOT,
    STAYS,
    TIME,
    UNTIL,
    Timeline,
)
from kermack.kernels.jit import inner_inlined


class Inputs(NamedTuple):
    """One member's share of a plan, and room to work."""

    base: np.ndarray
    changes: np.ndarray
    pulses: np.ndarray
    daily: np.ndarray
    daily_slots: np.ndarray
    gates: np.ndarray
    slots: np.ndarray  # the values now
    before: np.ndarray  # [row]: the slot's value before the segment's changes
    active: np.ndarray  # [row]: the segment's rows


def input_room(plan: Plan) -> Inputs:
    """The first member's inputs, with room to work that `member_inputs` reuses."""
    timeline, rows = plan.timeline, plan.timeline.changes.shape[1]
    return Inputs(
        plan.base[0],
        timeline.changes[0],
        timeline.pulses[0],
        timeline.daily[0],
        timeline.daily_slots,
        np.zeros(plan.model.strata * len(plan.triggers) // 2),
        np.zeros(plan.base.shape[1]),
        np.zeros(rows),
        np.zeros(rows, np.int64),
    )


@inner_inlined
def member_inputs(room: Inputs, timeline: Timeline, base: np.ndarray, member: int) -> Inputs:
    return Inputs(
        base[member],
        timeline.changes[member % len(timeline.changes)],
        timeline.pulses[member % len(timeline.pulses)],
        timeline.daily[member % len(timeline.daily)],
        timeline.daily_slots,
        room.gates,
        room.slots,
        room.before,
        room.active,
    )


@inner_inlined
def enter_segment(inputs: Inputs, t: float) -> tuple[float, int]:
    """Set the slots for time t. Returns the segment's end, and the `count` for `follow` (0 if constant)."""
    slots, changes, daily = inputs.slots, inputs.changes, inputs.daily
    for i in range(len(slots)):
        slots[i] = inputs.base[i]
    end = math.inf
    if len(daily):
        day = min(int(t), len(daily) - 1)
        for k in range(len(inputs.daily_slots)):
            slots[inputs.daily_slots[k]] = daily[day, k]
        if day + 1 < len(daily):
            end = day + 1.0
    for pulse in range(len(inputs.pulses)):
        if t < inputs.pulses[pulse, TIME] < end:
            end = inputs.pulses[pulse, TIME]
    count, varies = 0, False
    for row in range(len(changes)):
        start, until, gate = changes[row, FROM], changes[row, UNTIL], int(changes[row, GATE])
        if until <= t or (gate >= 0 and inputs.gates[gate] == 0):
            continue
        end = min(end, start if start > t else until)
        if start <= t and changes[row, SLOT] >= 0:
            inputs.active[count] = row
            inputs.before[count] = slots[int(changes[row, SLOT])]
            count += 1
            varies |= changes[row, SCALE_SLOPE] != 0 or changes[row, ADD_SLOPE] != 0
    follow(inputs, count, t)
    return end, count if varies else 0


@inner_inlined
def follow(inputs: Inputs, count: int, t: float) -> None:
    """Bring the slots to a time within the segment."""
    slots, changes = inputs.slots, inputs.changes
    for k in range(count):
        slots[int(changes[inputs.active[k], SLOT])] = inputs.before[k]
    for k in range(count):
        row = inputs.active[k]
        slot, since = int(changes[row, SLOT]), t - changes[row, FROM]
        scale = changes[row, SCALE] + changes[row, SCALE_SLOPE] * since
        kept = slots[slot] * scale if scale != 0 else 0.0  # 'unlimited' can be set to a number
        slots[slot] = kept + changes[row, ADD] + changes[row, ADD_SLOPE] * since


@inner_inlined
def switch_gates(conditions: np.ndarray, gates: np.ndarray, commit: bool) -> bool:
    """Whether any trigger switches. One whose two conditions both hold is on."""
    switched = False
    for gate in range(len(gates)):
        on = conditions[2 * gate] != 0 or (gates[gate] != 0 and conditions[2 * gate + 1] == 0)
        switched |= on != (gates[gate] != 0)
        if commit:
            gates[gate] = on
    return switched


@inner_inlined
def apply_pulses(pulses: np.ndarray, targets: np.ndarray, t: float, y: np.ndarray) -> None:
    """Move fractions of people, as the deterministic methods do."""
    for pulse in range(len(pulses)):
        if pulses[pulse, TIME] != t:
            continue
        kind, amount = pulses[pulse, KIND], pulses[pulse, AMOUNT]
        held = 0.0
        for i in range(len(y)):
            if targets[pulse, i] != STAYS:
                held += 1.0 if kind == ARRIVE else y[i]
        for i in range(len(y)):
            target = targets[pulse, i]
            if kind == ROUND:
                y[i] = np.rint(y[i])
            elif target != STAYS and kind == ARRIVE:
                y[target] += amount / held
            elif target != STAYS and held > 0:
                moved = y[i] * (amount if kind == SHARE else min(amount / held, 1.0))
                y[i] -= moved
                if target >= 0:
                    y[target] += moved
