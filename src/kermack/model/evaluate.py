"""The value of an expression over arrays, for what is worked out once: day-0 counts, dates, limits."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kermack.model.expression import TOTAL, Expr, walk


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: test(*args) * 1.0


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": lambda a, b: np.where(a == 0, 0.0, np.divide(a, b)),
    "pow": np.power,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "where": lambda test, a, b: np.where(test != 0, a, b),
    "lt": _truth(np.less),
    "le": _truth(np.less_equal),
    "gt": _truth(np.greater),
    "ge": _truth(np.greater_equal),
    "eq": _truth(np.equal),
    "ne": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    **{op: getattr(np, op) for op in ("abs", "exp", "log", "sqrt", "sin", "cos", "round")},
}


def evaluate(
    roots: Sequence[Expr],
    slots: Any = None,
    *,
    states: Any = None,
    time: Any = 0.0,
    matrices: Any = None,
) -> list[Any]:
    """Values shaped [..., stratum], from `slots` and `states` shaped [..., stratum, index]."""
    values: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots):
            args = [values[arg] for arg in node.args]
            if node.op == "number":
                values[node] = node.value
            elif node.op == "time":
                values[node] = time
            elif node.op in ("slot", "state"):
                values[node] = (slots if node.op == "slot" else states)[..., node.value]
            elif node.op == "mix":
                each = args[0] + np.zeros(slots.shape[-2])
                total = node.value == TOTAL
                values[node] = each.sum(-1, keepdims=True) if total else each @ matrices[node.value].T
            else:
                values[node] = _OPERATIONS[node.op](*args)
    return [values[root] for root in roots]
