"""A model's expressions as traced arithmetic: their values, or bounds on them over a stretch of time."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any

from kermack.kernels.stochastic.lanes import REAL, Memory, Traced, constant, repeat, scratch
from kermack.model.expression import COMPARISONS, TOTAL, Expr, walk

Value = tuple[Traced, ...]  # a number, or the least and the most that it can be


def least(a: Traced, b: Traced | float) -> Traced:
    return (a.compare("<=", b) | a.compare("!=", a)).choose(a, b)


def greatest(a: Traced, b: Traced | float) -> Traced:
    return (a.compare(">=", b) | a.compare("!=", a)).choose(a, b)


def truth(test: Traced) -> Traced:
    return test.choose(constant(test.builder, 1, test.lanes), 0)


def _quotient(a: Traced, b: Traced) -> Traced:
    """0/0 is 0. For one number, LLVM would make the plain choice a branch, which is often guessed wrong."""
    divides = a.compare("!=", 0)
    return divides.choose(a / b, 0) if a.lanes else a / divides.choose(b, 1)


def _comparison(sign: str) -> Callable[[Traced, Traced], Traced]:
    return lambda a, b: truth(a.compare(sign, b))


def _function(name: str) -> Callable[..., Traced]:
    return lambda a, *others: a.call(name, *others)


_AT_A_POINT: dict[str, Callable[..., Traced]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": _quotient,
    "neg": lambda a: a * -1,
    "min": least,
    "max": greatest,
    "abs": _function("fabs"),
    "round": _function("rint"),
    "where": lambda test, a, b: test.compare("!=", 0).choose(a, b),
    "and": lambda a, b: truth(a.compare("!=", 0) & b.compare("!=", 0)),
    "or": lambda a, b: truth(a.compare("!=", 0) | b.compare("!=", 0)),
    **{op: _function(op) for op in ("pow", "exp", "log", "sqrt", "sin", "cos")},
    **{op: _comparison(sign) for op, sign in COMPARISONS.items()},
}


def _hull(*candidates: Traced) -> Value:
    return reduce(least, candidates), reduce(greatest, candidates)


def _product(a: Value, b: Value) -> Value:
    """Zero beats infinity: an endless bound says only that the number is unknown."""
    if a is b:
        return _power(a, (a[0].like(2),))
    return _hull(*((x.compare("!=", 0) & y.compare("!=", 0)).choose(x * y, 0) for x in a for y in b))


def _reciprocal(a: Value) -> Value:
    bounded, one = a[0].compare(">=", 0) | a[-1].compare("<", 0), a[0].like(1)
    # Adding zero turns -0 into 0.
    return bounded.choose(one / (a[-1] + 0), -math.inf), bounded.choose(one / (a[0] + 0), math.inf)


def _nearest_zero(a: Value) -> Traced:
    return least(greatest(a[0], 0), a[-1])


def _power(base: Value, exponent: Value) -> Value:
    bases = (*base, _nearest_zero(base)) if len(base) > 1 else base
    return _hull(*(x.call("pow", y) for x in bases for y in exponent))


def _cosine(a: Value) -> Value:
    def reaches(phase: float) -> Traced:
        first, last = (end / (2 * math.pi) - phase for end in a)
        return first.call("ceil").compare("<=", last)

    low, high = _hull(*(end.call("cos") for end in a))
    return reaches(0.5).choose(low.like(-1), low), reaches(0).choose(high.like(1), high)


def _holds(a: Value) -> Value:
    """Whether it is surely not zero, and whether it may be."""
    return _nearest_zero(a).compare("!=", 0), a[0].compare("!=", 0) | a[-1].compare("!=", 0)


def _either(test: Value, a: Value, b: Value) -> Value:
    surely, perhaps = _holds(test)
    ends = ((a[0], b[0], least), (a[-1], b[-1], greatest))
    return tuple(surely.choose(yes, perhaps.choose(outer(yes, no), no)) for yes, no, outer in ends)


def _below(sign: str, a: Value, b: Value) -> Value:
    return truth(a[-1].compare(sign, b[0])), truth(a[0].compare(sign, b[-1]))


def _differs(a: Value, b: Value) -> Value:
    return tuple(map(truth, _holds((a[0] - b[-1], a[-1] - b[0]))))


def _rising(op: str) -> Callable[..., Value]:
    return lambda *args: tuple(_AT_A_POINT[op](*(arg[end] for arg in args)) for end in (0, -1))


def _rising_from_zero(op: str) -> Callable[[Value], Value]:
    return lambda a: (greatest(a[0], 0).call(op), a[1].call(op))


_OVER_AN_INTERVAL: dict[str, Callable[..., Value]] = {
    **{op: _rising(op) for op in ("add", "min", "max", "exp", "round")},
    **{op: _rising_from_zero(op) for op in ("log", "sqrt")},
    "sub": lambda a, b: (a[0] - b[-1], a[-1] - b[0]),
    "neg": lambda a: (a[1] * -1, a[0] * -1),
    "mul": _product,
    "div": lambda a, b: _product(a, _reciprocal(b)),
    "pow": _power,
    "abs": lambda a: (_nearest_zero(a).call("fabs"), greatest(a[0] * -1, a[1])),
    "cos": _cosine,
    "sin": lambda a: _cosine(tuple(end - math.pi / 2 for end in a)),
    "where": _either,
    "and": lambda a, b: tuple(truth(x & y) for x, y in zip(_holds(a), _holds(b), strict=True)),
    "or": lambda a, b: tuple(truth(x | y) for x, y in zip(_holds(a), _holds(b), strict=True)),
    "lt": lambda a, b: _below("<", a, b),
    "le": lambda a, b: _below("<=", a, b),
    "gt": lambda a, b: _below("<", b, a),
    "ge": lambda a, b: _below("<=", b, a),
    "ne": _differs,
    "eq": lambda a, b: tuple(end.like(1) - end for end in reversed(_differs(a, b))),
}


def by_stratum(
    roots: Sequence[Expr], leaf: Callable[[Expr, Any], Value], matrices: Memory, strata: int, lanes: int = 0
) -> Iterator[tuple[Any, list[Value]]]:
    """Yield the stratum and the roots' values, inside a compiled loop over the strata."""
    builder = matrices.builder
    mixed: dict[Expr, list[Memory]] = {}

    def values(wanted: Sequence[Expr], stratum: Any) -> list[Value]:
        known: dict[Expr, Value] = {}
        for node in walk(wanted, stop_at="mix"):
            if node.op == "number":
                known[node] = (constant(builder, node.value, lanes),)
            elif node.op == "mix":
                known[node] = tuple(end.after(node.value != TOTAL, stratum)[0] for end in mixed[node])
            elif not node.args:
                known[node] = leaf(node, stratum)
            elif all(len(known[arg]) == 1 for arg in node.args):
                known[node] = (_AT_A_POINT[node.op](*(known[arg][0] for arg in node.args)),)
            else:
                known[node] = _OVER_AN_INTERVAL[node.op](*(known[arg] for arg in node.args))
        return [known[root] for root in wanted]

    for node in walk(roots):
        if node.op == "mix":
            parts = []
            for stratum in repeat(builder, strata):
                for end in values(node.args, stratum)[0]:
                    parts.append(scratch(builder, strata, lanes))
                    parts[-1].after(1, stratum)[0] = end
            # Contacts are never negative, so mixing keeps the two bounds in their order.
            mixed[node] = [_mix(node.value, part, matrices, strata) for part in parts]
    for stratum in repeat(builder, strata):
        yield stratum, values(roots, stratum)


def _mix(matrix: int, parts: Memory, matrices: Memory, strata: int) -> Memory:
    builder, lanes = parts.builder, parts.lanes
    sums, running = scratch(builder, strata, lanes), scratch(builder, 1, lanes)
    for row in repeat(builder, 1 if matrix == TOTAL else strata):
        running[0] = constant(builder, 0, lanes)
        for column in repeat(builder, strata):
            part = parts.after(1, column)[0]
            if matrix != TOTAL:
                part *= matrices.after(strata**2, matrix).after(strata, row).after(1, column)[0].spread(lanes)
            running[0] += part
        sums.after(1, row)[0] = running[0]
    return sums


def reals(builder: Any, address: Any, lanes: int = 0) -> Memory:
    return Memory(builder, address, REAL, lanes)
