"""Reverse-mode differentiation: the gradient of a weighted sum of expressions, as expressions."""

from collections.abc import Sequence

from kermack.kernels.arithmetic import DRAIN_RATE
from kermack.model.expression import ONE, ZERO, Expr, apply, number, walk

_INPUTS = ("state", "slot", "mix")


def pull_back(roots: Sequence[Expr], weights: Sequence[Expr]) -> dict[Expr, Expr]:
    """The derivative of Σ weight·root by each state, slot and mix that it depends on."""
    adjoints: dict[Expr, Expr] = {}
    for root, weight in zip(roots, weights, strict=True):
        adjoints[root] = adjoints.get(root, ZERO) + weight
    order = walk(roots, stop_at="mix")
    for node in reversed(order):
        if node.args and node.op != "mix" and adjoints.get(node, ZERO) is not ZERO:
            for arg, share in zip(node.args, _shares(node, adjoints[node]), strict=True):
                adjoints[arg] = adjoints.get(arg, ZERO) + share
    return {
        node: adjoints[node] for node in order if node.op in _INPUTS and adjoints.get(node, ZERO) is not ZERO
    }


def _shares(node: Expr, weight: Expr) -> tuple[Expr, ...]:
    """What each argument receives of the weight on `node`."""
    a, b = node.args[0], node.args[-1]

    def by(partial: Expr) -> Expr:
        return apply("times", weight, partial)

    def either(test: Expr) -> tuple[Expr, Expr]:
        return apply("where", test, weight, ZERO), apply("where", test, ZERO, weight)

    match node.op:
        case "add":
            return weight, weight
        case "sub":
            return weight, -weight
        case "neg":
            return (-weight,)
        case "mul":
            return by(b), by(a)
        case "div":
            return by(apply("inverse", b)), -by(node * apply("inverse", b))
        case "pow":
            return by(apply("times", b, apply("pow", a, b - ONE))), by(apply("times", node, apply("log", a)))
        case "exp":
            return (by(node),)
        case "log":
            return (by(ONE / a),)
        case "sqrt":
            return (by(number(0.5) / node),)
        case "sin":
            return (by(apply("cos", a)),)
        case "cos":
            return (-by(apply("sin", a)),)
        case "abs":
            return (apply("where", apply("lt", a, ZERO), -weight, weight),)
        case "min":
            return either(apply("le", a, b))
        case "max":
            return either(apply("ge", a, b))
        case "where":
            return ZERO, *either(a)
        case "drain":
            to_source, to_rate = either(apply("gt", a, number(DRAIN_RATE) * b))
            return to_rate, number(DRAIN_RATE) * to_source
    return (ZERO,) * len(node.args)  # comparisons and rounding are flat
