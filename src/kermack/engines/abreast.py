"""Runge-Kutta steps written out for one model, taken by several members at once: for large batches.

Each lane has its own member, time and step, and the processor's vector instructions step them together.
The arithmetic is that of the general loop, in the same order, so results do not depend on which ran.
A member that needs more (a ramp, a pulse, a bad rate, the stiff method) is left to the general loop.
"""

import functools
import math
import re

import numpy as np

from kermack.engines.inputs import Inputs, enter_segment, input_room, member_inputs
from kermack.engines.march import STIFF_DAYS, STIFF_STEPS, Batch
from kermack.engines.plan import Plan
from kermack.engines.runge_kutta import DENSE, ERRORS, NODES, WEIGHTS
from kermack.engines.timeline import TIME, Timeline
from kermack.kernels.compiled import address_of, call
from kermack.kernels.emit import indented, statements
from kermack.kernels.jit import lean
from kermack.model.expression import Expr, leaves

LANES = 8
_MOST_VALUES = 40  # beyond this, compiling takes longer than it is likely to save
_MOST_CHANGES = 50
_SCALARS = (
    *("t", "h", "end", "first", "last", "absolute", "fresh", "reached", "taken", "error", "grown", "usual"),
    *("member", "row", "segment", "steps", "counted_from"),
)
Routes = tuple[tuple[int, int], ...]

# `fresh` marks a step of no length, which only works out the slope. @name is that value of this lane.
_KERNEL = """
def kernel(sizes, w, initial, segments, times, left, states, moved):
    members, rows, most, relative, longest = int(sizes[0]), int(sizes[1]), int(sizes[2]), sizes[3], sizes[4]
    waiting, busy = 0, 0
    for lane in range({lanes}):
        @member = -1.0
    while busy or waiting < members:
        for lane in range({lanes}):
            while @member < 0.0 and waiting < members:
                if left[waiting] == 0.0:
                    busy += 1
                    smallest = 1.0
                    for i in range({size}):
                        x = initial[waiting * {n} + i] if i < {n} else 0.0
                        w[{y} + i * {lanes} + lane], w[{k} + i * {lanes} + lane] = x, 0.0
                        smallest = x if 0.0 < x < smallest else smallest
                        if i < {n}:
                            states[waiting * rows * {n} + i] = x
                        else:
                            moved[waiting * rows * {m} + i - {n}] = 0.0
                    @member, @row, @segment = waiting, 1.0 * (times[0] == 0.0), 0.0
                    @t, @h, @end, @steps, @counted_from = 0.0, 0.1, 0.0, 0.0, 0.0
                    @absolute = 1e-3 * relative * max(smallest, 1e-100)
                waiting += 1
            if @member >= 0.0 and @t >= @end:
                at = (int(@member) * most + int(@segment)) * {width}
                @end, @first, @last, @fresh = segments[at], segments[at + 1], segments[at + 2], 1.0
                for i in range({width} - 3):
                    w[{p} + i * {lanes} + lane] = segments[at + 3 + i]
                @segment += 1.0
        for lane in range({lanes}):
{step}
        for lane in range({lanes}):
            if @member < 0.0:
                continue
            member, row, t, taken, reached = int(@member), int(@row), @t, @taken, @reached
            usual, fresh = @usual != 0.0, @fresh != 0.0
            @steps += 1.0 - @fresh
            if @steps >= {stiff_steps}:
                usual &= t - @counted_from >= {stiff_days}
                @steps, @counted_from = 0.0, t
            if not usual:
                left[member], @member = 1.0, -1.0
                busy -= 1
                continue
            if not fresh:
                @h = @grown
                if @error > 1.0:
                    continue
{accept}
            @t, @row = reached, row
            if row == rows:
                @member = -1.0
                busy -= 1
"""


def solve_abreast(plan: Plan, batch: Batch) -> np.ndarray:
    """Fill in the results of the members that suit. Returns the indices of the rest."""
    model, timeline, times = plan.model, plan.timeline, batch.times
    rates, changes = model.deterministic_rates, timeline.changes.shape[1]
    small = model.strata == 1 and model.states + len(rates) <= _MOST_VALUES and changes <= _MOST_CHANGES
    if not small or plan.triggers or timeline.daily.size or times[-1] <= 0 or leaves("mix", *rates):
        return np.arange(len(plan))
    slots = sorted(leaves("slot", *rates))
    segments, left = np.empty((len(plan), 2 * changes + 1, 3 + len(slots))), np.zeros(len(plan))
    left[:] = (timeline.pulses[:, :, TIME] <= times[-1]).any(axis=1)
    _lay_out(input_room(plan), timeline, plan.base, np.array(slots, np.int64), times[-1], segments, left)
    if not left.all():
        routes = tuple((each.source, each.target) for each in model.transitions)
        address, room = _compiled(rates, model.states, routes)
        sizes = [len(plan), len(times), segments.shape[1], plan.study.tolerance, batch.longest_step]
        inputs = (np.array(sizes, float), np.zeros(room), np.ascontiguousarray(plan.initial), segments)
        _run(address, (*inputs, times, left, batch.states, batch.moved))
    return np.flatnonzero(left)


@lean
def _run(address: int, arrays: tuple[np.ndarray, ...]) -> None:
    call(address, arrays)


@lean
def _lay_out(
    room: Inputs,
    timeline: Timeline,
    base: np.ndarray,
    slots: np.ndarray,
    days: float,
    segments: np.ndarray,
    left: np.ndarray,
) -> None:
    """Each segment's end, the times just inside it, and its slots."""
    for member in range(len(base)):
        inputs, t, index = member_inputs(room, timeline, base, member), 0.0, 0
        while t < days and not left[member]:
            end, left[member] = enter_segment(inputs, t)
            end, segment = min(end, days), segments[member, index]
            segment[0], segment[1], segment[2] = end, np.nextafter(t, math.inf), np.nextafter(end, -math.inf)
            for i in range(len(slots)):
                segment[3 + i] = inputs.slots[slots[i]]
            t, index = end, index + 1


@functools.lru_cache(maxsize=64)
def _compiled(rates: tuple[Expr, ...], n: int, routes: Routes) -> tuple[int, int]:
    """The kernel's address, and how many numbers of room it needs."""
    slots, size = sorted(leaves("slot", *rates)), n + len(rates)
    names = [*_SCALARS, *(f"{kind}{i}" for kind in "ykzfd" for i in range(size))]
    places = {name: LANES * i for i, name in enumerate([*names, *(f"p{i}" for i in range(len(slots) + 1))])}
    step, accept = (
        "\n".join(" " * 12 + line for line in body) for body in (_step(n, size, len(slots)), _accept(n, size))
    )
    sizes = {"n": n, "m": len(rates), "size": size, "width": 3 + len(slots), "lanes": LANES}
    starts = {kind: places[f"{kind}0"] for kind in "ykp"}
    source = _KERNEL.format(
        step=step, accept=accept, stiff_steps=STIFF_STEPS, stiff_days=STIFF_DAYS, **sizes, **starts
    )
    source = re.sub(r"@(\w+)", lambda found: f"w[{places[found[1]]} + lane]", source)
    return address_of(_slopes(rates, n, routes, slots) + source, pointers=8), LANES * len(places)


def _tuple(items: list[str]) -> str:
    return f"({', '.join(items)},)"


def _slopes(rates: tuple[Expr, ...], n: int, routes: Routes, slots: list[int]) -> str:
    def leaf(node: Expr) -> str:
        if node.op == "state":
            return f"not_negative(y[{node.value}])"
        return f"p[{slots.index(node.value)}]" if node.op == "slot" else "t"

    lines, held = statements(rates, leaf)
    changes = []
    for i in range(n):
        terms = [
            f"{'-' if i == route[0] else '+'} {rate}"
            for route, rate in zip(routes, held, strict=True)
            if i in route
        ]
        changes.append(" ".join(terms) or "0.0")
    body = [*lines, f"return {_tuple(changes + held)}"]
    return "\n".join(["@arithmetic.inlined", "def slopes(t, y, p):", *indented(body), ""])


def _blend(weights: np.ndarray, i: int) -> str:
    terms = [f"{weight!r} * k{j}[{i}]" for j, weight in enumerate(weights.tolist()) if weight]
    return f"taken * ({' + '.join(terms)})"


def _step(n: int, size: int, slots: int) -> list[str]:
    """A trial step. It has no branch, so that the lanes can take it together."""
    counts, moved, every = range(n), range(n, size), range(size)
    lines = [
        "t, h, end, first, last, absolute, fresh = @t, @h, @end, @first, @last, @absolute, @fresh != 0.0",
        "reached = end if t + 1.01 * h >= end else t + h",
        "reached = t if fresh else reached",
        "taken = reached - t",
        f"y, k0 = {_tuple([f'@y{i}' for i in every])}, {_tuple([f'@k{i}' for i in every])}",
        f"p = {_tuple([f'@p{i}' for i in range(max(slots, 1))])}",
    ]
    for stage in range(1, 7):
        lines.append(f"z = {_tuple([f'y[{i}] + {_blend(WEIGHTS[stage], i)}' for i in counts])}")
        lines.append(f"k{stage} = slopes(min(max(t + {NODES[stage].item()!r} * taken, first), last), z, p)")
    lines += [f"@z{i} = z[{i}]" for i in counts] + [
        f"@z{i} = y[{i}] + {_blend(WEIGHTS[6], i)}" for i in moved
    ]
    lines += [f"@f{i}, @d{i} = k6[{i}], {_blend(DENSE, i)}" for i in every]
    lines += [
        f"e{i} = {_blend(ERRORS, i)} / (absolute + relative * max(abs(y[{i}]), abs(z[{i}])))" for i in counts
    ]
    usual = " & ".join(f"(k6[{i}] >= 0.0) & (k6[{i}] < math.inf)" for i in moved)
    return [
        *lines,
        f"error = math.sqrt(({' + '.join(f'e{i} * e{i}' for i in counts)}) / {n})",
        "root = math.sqrt(math.sqrt(math.sqrt(error)))",
        "growth = min(6.0, max(0.2, 0.9 / (root * math.sqrt(root))))",
        "grown = min(taken * growth, longest)",
        "@grown = grown if (reached < end) | (growth < 1.0) | (taken * growth > h) else h",
        f"@usual = 1.0 if {usual} & (error < math.inf) & (fresh | (taken > 1e-9)) else 0.0",
        "@reached, @taken, @error = reached, taken, error",
    ]


def _accept(n: int, size: int) -> list[str]:
    """Write the rows that the step passed, and move to its end."""
    lines, record = [], ["s = (times[row] - t) / taken", "r, at = 1.0 - s, member * rows + row"]
    for i in range(size):
        lines += [f"y{i}, z{i}, d{i} = @y{i}, @z{i}, @d{i}", f"a{i} = z{i} - y{i}"]
        lines += [f"b{i} = taken * @k{i} - a{i}", f"c{i} = a{i} - taken * @f{i} - b{i}"]
        record.append(f"x = not_negative(y{i} + s * (a{i} + r * (b{i} + s * (c{i} + r * d{i}))))")
        if i < n:
            record.append(f"states[at * {n} + {i}] = x")
        else:
            record += [f"moved[at * {size - n} + {i - n}] = x", f"y{i} -= x", f"z{i} -= x"]
    lines += ["while row < rows and times[row] <= reached:", *indented([*record, "row += 1"])]
    lines += [f"@y{i}, @k{i} = {f'not_negative(z{i})' if i < n else f'z{i}'}, @f{i}" for i in range(size)]
    return [*lines, f"@fresh = 1.0 * ({' | '.join(f'(z{i} < 0.0)' for i in range(n))})"]
