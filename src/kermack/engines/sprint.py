"""Runge-Kutta steps written out for one model, with every count in a register: for large batches.

The kernel takes ordinary steps only, and hands back to the general loop before any other. It does the
same arithmetic in the same order as that loop, so results do not depend on whether it is used.
"""

import functools

from kermack.engines.runge_kutta import DENSE, ERRORS, NODES, WEIGHTS
from kermack.kernels.compiled import address_of
from kermack.kernels.emit import indented, statements
from kermack.model.expression import Expr, leaves
from kermack.model.lower import Model

# The kernel reads these from `clock`, and writes the first four back.
NOW, STEP, ROW, STEPS_LEFT, END, FIRST, LAST, LONGEST, ABSOLUTE, RELATIVE, ROWS = range(11)
CLOCK_SIZE = ROWS + 1
_MOST_VALUES = 40  # beyond this, compiling takes longer than it is likely to save


def sprint_address(model: Model) -> int:
    """For `call(address, (clock, y, slope, slots, times, states, moved))`; 0 if the model does not suit."""
    rates = model.deterministic_rates
    if model.strata > 1 or model.states + len(rates) > _MOST_VALUES or leaves("mix", *rates):
        return 0
    return _address(rates, model.states, tuple((each.source, each.target) for each in model.transitions))


@functools.lru_cache(maxsize=64)
def _address(rates: tuple[Expr, ...], n: int, routes: tuple[tuple[int, int], ...]) -> int:
    slots = sorted(leaves("slot", *rates))
    return address_of(_slopes(rates, n, routes, slots) + _kernel(n, n + len(rates), slots), pointers=7)


def _tuple(items: list[str]) -> str:
    return f"({', '.join(items)},)"


def _slopes(rates: tuple[Expr, ...], n: int, routes: tuple[tuple[int, int], ...], slots: list[int]) -> str:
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
    return "\n".join(["@arithmetic.inlined", "def slopes(t, y, p):", *indented(body), "", ""])


def _blend(weights: list[float], i: int) -> str:
    return "(" + " + ".join(f"{weight!r} * k{j}[{i}]" for j, weight in enumerate(weights) if weight) + ")"


def _kernel(n: int, size: int, slots: list[int]) -> str:
    counts, moved, every = range(n), range(n, size), range(size)
    step = ["reached = end if t + 1.01 * h >= end else t + h", "taken = reached - t"]
    for stage in range(1, 7):
        weights, at = WEIGHTS[stage].tolist(), f"min(max(t + {NODES[stage].item()!r} * taken, first), last)"
        step.append(f"z = {_tuple([f'y{i} + taken * {_blend(weights, i)}' for i in counts])}")
        step.append(f"k{stage} = slopes({at}, z, p)")
    step += [f"z{i} = z[{i}]" for i in counts] + [
        f"z{i} = y{i} + taken * {_blend(weights, i)}" for i in moved
    ]
    errors = ERRORS.tolist()
    step += [
        f"e{i} = taken * {_blend(errors, i)} / (absolute + relative * max(abs(y{i}), abs(z{i})))"
        for i in counts
    ]
    ordinary = [f"(z{i} >= 0.0)" for i in counts] + [
        f"(k6[{i}] >= 0.0) & (k6[{i}] < math.inf)" for i in moved
    ]
    step += [
        f"error = math.sqrt(({' + '.join(f'e{i} * e{i}' for i in counts)}) / {n})",
        f"if not ({' & '.join(ordinary)} & (error < math.inf) & (taken > 1e-9)): break",
        "left -= 1.0",
        "growth = min(6.0, max(0.2, 0.9 * error ** -0.2))",
        "if reached < end or growth < 1.0 or taken * growth > h: h = min(taken * growth, longest)",
        "if error > 1.0: continue",
    ]
    for i in every:
        step += [f"a{i} = z{i} - y{i}", f"b{i} = taken * k0[{i}] - a{i}"]
        step += [f"c{i} = a{i} - taken * k6[{i}] - b{i}", f"d{i} = taken * {_blend(DENSE.tolist(), i)}"]
    record = ["s = (times[row] - t) / taken", "r = 1.0 - s"]
    for i in every:
        record.append(f"x = max(y{i} + s * (a{i} + r * (b{i} + s * (c{i} + r * d{i}))), 0.0)")
        if i < n:
            record.append(f"states[row * {n} + {i}] = x")
        else:
            record += [f"moved[row * {size - n} + {i - n}] = x", f"y{i} -= x", f"z{i} -= x"]
    step += ["while row < rows and times[row] <= reached:", *indented([*record, "row += 1"])]
    step += ["t = reached", "k0 = k6", *(f"y{i} = z{i}" for i in every)]
    names = ("t", "h", "row", "left", "end", "first", "last", "longest", "absolute", "relative", "rows")
    body = [
        f"{name} = int(clock[{i}])" if "row" in name else f"{name} = clock[{i}]"
        for i, name in enumerate(names)
    ]
    body += [f"p = {_tuple([f'slots[{i}]' for i in slots] or ['0.0'])}", *(f"y{i} = y[{i}]" for i in every)]
    body += [
        f"k0 = {_tuple([f'slope[{i}]' for i in every])}",
        "while t < end and left > 0.0:",
        *indented(step),
    ]
    body += [f"clock[{i}] = {name}" for i, name in enumerate(names[:END])]
    body += [line for i in every for line in (f"y[{i}] = y{i}", f"slope[{i}] = k0[{i}]")]
    return "\n".join(["def kernel(clock, y, slope, slots, times, states, moved):", *indented(body), ""])
