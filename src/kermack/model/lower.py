"""A study lowered to what the engines need: numbered states, numbered slots, and transitions.

States and slots are those of one stratum, and repeat for each. A slot is a number that kernels take
as an argument, so changing it never recompiles. Derived parameters are written into the rates.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from graphlib import CycleError, TopologicalSorter
from operator import add
from typing import TYPE_CHECKING

import numpy as np

from kermack.model import expression as ex
from kermack.model.entry import Entry
from kermack.model.expression import Expr
from kermack.model.parts import Flow, Intervention, Parameter, Schedule

if TYPE_CHECKING:
    from kermack.model.study import Study

MAX_STATES = 50_000
OUTSIDE = -1
_ALMOST_EMPTY = ex.number(1e-30)


@dataclass(frozen=True)
class Transition:
    source: int  # a state, or OUTSIDE
    target: int
    rate: Expr  # people per day
    flow: str | None  # None for doses, and for steps between stages
    label: str  # for messages

    @cached_property
    def limited(self) -> bool:
        """Whether it needs stopping when its source is empty, since its rate does not plainly vanish."""
        return self.source != OUTSIDE and ex.per_head(self.rate, ex.state(self.source)) is None


class Model:
    """Read-only once `lower` has returned it."""

    def __init__(self, study: "Study") -> None:
        self.strata = len(study.groups) or 1
        self.matrices = np.array(list(study.contacts.values()), float).reshape(-1, self.strata, self.strata)
        self.stages: dict[str, range] = {}  # each compartment's states
        self.states = 0
        # Keys are a parameter's name; 'scale NAME' and 'offset NAME' for interventions on a derived one;
        # 'count NAME' for a day-0 count; 'doses ...', 'dosed ...' and 'neighbours K'.
        self.slots: dict[str, int] = {}
        self.defaults: list[float | tuple[float, ...]] = []
        self.neighbours: dict[Expr, int] = {}  # what is summed over other nodes, and the slot that holds it
        self.transitions: list[Transition] = []
        self.initial: dict[str, Expr] = {}  # of slots alone
        self.outputs: dict[str, Expr] = {}
        self.meanings: dict[str, Expr] = {"t": ex.TIME, "pi": ex.number(math.pi)}
        self._settings = list(study.contacts)
        self._stratified = bool(study.groups)

    def lowered(self, parsed: Expr, more: Mapping[str, Expr] | None = None) -> Expr:
        """An expression of the study's names and outputs (and of `more`), in states and slots."""
        meanings = {**self.outputs, **self.meanings, **(more or {})}

        def change(node: Expr) -> Expr:
            if node.op == "name":
                return meanings[node.value]
            if node.op == "total":
                return self.total(node.args[0])
            if node.op == "contacts":
                parts = [meanings[name] * ex.mix(i, node.args[0]) for i, name in enumerate(self._settings)]
                return reduce(add, parts) if parts else node.args[0]
            if node.op == "neighbours":
                key = f"neighbours {len(self.neighbours)}"
                if node.args[0] not in self.neighbours:
                    self.neighbours[node.args[0]] = self.add_slot(key, 0.0).value
                return ex.slot(self.neighbours[node.args[0]])
            return node

        return ex.rewrite(parsed, change)

    def on_day_zero(self, lowered: Expr) -> Expr:
        """The same, with the day-0 counts in place of the states."""
        counts = {ex.state(i): ex.ZERO for i in range(self.states)} | {ex.TIME: ex.ZERO}
        counts |= {ex.state(self.stages[name][0]): count for name, count in self.initial.items()}
        return ex.rewrite(lowered, lambda node: counts.get(node, node))

    def total(self, of: Expr) -> Expr:
        return ex.mix(ex.TOTAL, of) if self._stratified else of

    def add_slot(self, key: str, default: float | tuple[float, ...]) -> Expr:
        if key not in self.slots:
            self.slots[key] = len(self.slots)
            self.defaults.append(default)
        return ex.slot(self.slots[key])

    @cached_property
    def deterministic_rates(self) -> tuple[Expr, ...]:
        """The rates, with those that would overdraw an empty source made to fade as it empties."""
        return tuple(
            ex.apply("drain", each.rate, ex.state(each.source)) if each.limited else each.rate
            for each in self.transitions
        )

    @cached_property
    def reads_clock(self) -> bool:
        return bool(ex.leaves("time", *self.deterministic_rates))

    @cached_property
    def limited(self) -> np.ndarray:
        """For every stratum's states: whether a transition out of it is `limited`."""
        sources = {each.source for each in self.transitions if each.limited}
        return np.array([state in sources for state in range(self.states)] * self.strata)

    @cached_property
    def routes(self) -> np.ndarray:
        """Source and target of every stratum's transitions, as [2, stratum * transition]."""
        sides = np.array([(each.source, each.target) for each in self.transitions], np.int64).T[:, None, :]
        shifted = sides + self.states * np.arange(self.strata)[:, None]
        return np.ascontiguousarray(np.where(sides == OUTSIDE, OUTSIDE, shifted).reshape(2, -1))


def dose_key(intervention: Intervention) -> str:
    return f"{intervention.source}->{intervention.target} {intervention.groups}"


def lower(study: "Study") -> Model:
    model = Model(study)
    for name, compartment in study.compartments.items():
        model.stages[name] = range(model.states, model.states + compartment.stages)
        model.states += compartment.stages
        model.meanings[name] = reduce(add, map(ex.state, model.stages[name]))
    if model.states * model.strata > MAX_STATES:
        study._root["compartments"].fail(
            f"compartments, stages and groups make more than {MAX_STATES:,} counts", "Use fewer."
        )
    interventions = [each for scenario in study.scenarios.values() for each in scenario.interventions]
    _check_contacts(study)
    _lower_parameters(model, study, interventions)
    for name, flow in study.flows.items():
        model.transitions.append(_transition(model, name, flow))
    _link_stages(model)
    for intervention in interventions:
        if intervention.kind == "doses" and f"doses {dose_key(intervention)}" not in model.slots:
            _add_doses(model, intervention)
    _lower_outputs(model, study, interventions)
    _lower_initial(model, study)
    return model


def _in_order(uses: Mapping[str, list[str]], entries: Mapping[str, Entry]) -> list[str]:
    """The names, each after those that it uses."""
    try:
        return [name for name in TopologicalSorter(uses).static_order() if name in uses]
    except CycleError as error:
        cycle = error.args[1][::-1]
        entries[cycle[0]].fail(
            f"these are defined in a cycle: {' -> '.join(cycle)}", "Give one of them a value of its own."
        )


def _names_in(value: object) -> list[str]:
    return ex.leaves("name", value) if isinstance(value, Expr) else []


def _check_contacts(study: "Study") -> None:
    parts: list[Flow | Parameter] = [*study.flows.values(), *study.parameters.values()]
    for part in parts if study.groups else []:
        value = part.rate if isinstance(part, Flow) else part.value
        if not study.contacts and isinstance(value, Expr) and ex.leaves("contacts", value):
            part.entry.fail(
                "contacts() needs a matrix",
                "Add one under [contacts], or mix evenly with total(I) / total(N).",
            )


def _is_derived(parameter: Parameter) -> bool:
    return isinstance(parameter.value, Expr) and parameter.value.op != "number"


def _lower_parameters(model: Model, study: "Study", interventions: list[Intervention]) -> None:
    derived = {}
    for name, parameter in study.parameters.items():
        value = parameter.value
        if isinstance(value, Schedule):
            model.meanings[name] = model.add_slot(name, _value_on_day_zero(value))
        elif isinstance(value, tuple):
            model.meanings[name] = model.add_slot(name, value)
        elif value.op == "number":
            model.meanings[name] = model.add_slot(name, value.value)
        else:
            derived[name] = value
    entries = {name: study.parameters[name].entry for name in derived}
    for name in _in_order({name: _names_in(value) for name, value in derived.items()}, entries):
        meaning = model.lowered(derived[name])
        kinds = {each.kind for each in interventions if name in each.parameters}
        if kinds:
            meaning *= model.add_slot(f"scale {name}", 1.0)
        if "set" in kinds:
            meaning += model.add_slot(f"offset {name}", 0.0)
        model.meanings[name] = meaning


def _value_on_day_zero(schedule: Schedule) -> float:
    if schedule.linear:
        return float(np.interp(0.0, schedule.times, schedule.values))
    return schedule.values[max(int(np.searchsorted(schedule.times, 0.0, side="right")) - 1, 0)]


def _transition(model: Model, name: str, flow: Flow) -> Transition:
    rate = model.lowered(flow.rate)
    stages = model.stages[flow.source] if flow.source else [OUTSIDE]
    if flow.source and len(stages) > 1:
        # Everyone leaves from the last stage, so the mean stay and the shares of the exits are kept.
        count = model.meanings[flow.source]
        each = ex.per_head(rate, count)
        if each is None:
            floor = ex.apply("max", count, _ALMOST_EMPTY)
            each = ex.rewrite(rate, lambda node: floor if node is count else node) / floor
        rate = ex.number(len(stages)) * each * ex.state(stages[-1])
    return Transition(stages[-1], _first_stage(model, flow.target), rate, name, f"flow '{name}'")


def _first_stage(model: Model, compartment: str | None) -> int:
    return model.stages[compartment][0] if compartment else OUTSIDE


def _link_stages(model: Model) -> None:
    flows = list(model.transitions)
    for name, stages in model.stages.items():
        exits = [
            each.rate.args[0]
            for each in flows
            if len(stages) > 1 and each.source == stages[-1] and each.rate.args
        ]
        for stage in stages[:-1] if exits else []:
            rate = reduce(add, exits) * ex.state(stage)
            model.transitions.append(Transition(stage, stage + 1, rate, None, f"the stages of {name}"))


def _add_doses(model: Model, intervention: Intervention) -> None:
    """A day's doses are shared among the stages and chosen groups by their sizes."""
    key = dose_key(intervention)
    doses = model.add_slot(f"doses {key}", 0.0)
    dosed = model.add_slot(
        f"dosed {key}", tuple(float(g in intervention.groups) for g in range(model.strata))
    )
    target = _first_stage(model, intervention.target)
    label = f"the move {intervention.source or ''} -> {intervention.target or ''}"
    if intervention.source is None:
        model.transitions.append(Transition(OUTSIDE, target, doses * dosed / model.total(dosed), None, label))
        return
    everyone = model.total(dosed * model.meanings[intervention.source])
    for stage in model.stages[intervention.source]:
        # The min hides the factor from `limited`: this rate does not vanish as the source empties.
        share = ex.apply("min", dosed * ex.state(stage) / everyone, ex.ONE)
        model.transitions.append(Transition(stage, target, doses * share, None, label))


def _lower_outputs(model: Model, study: "Study", interventions: list[Intervention]) -> None:
    entries = dict(study._root["outputs"].items())
    uses = {
        name: [used for used in _names_in(output) if used not in study.names]
        for name, output in study.outputs.items()
    }
    for name in _in_order(uses, entries):
        model.outputs[name] = model.lowered(study.outputs[name])
    model.outputs = {name: model.outputs[name] for name in study.outputs}
    # Lowering the rest now gives each of their neighbours() its slot.
    conditions = [test for each in interventions for test in (each.when, each.release) if test is not None]
    for parsed in conditions + [side for line in study.capacity.values() for side in (line.of, line.limit)]:
        model.lowered(parsed)


def _lower_initial(model: Model, study: "Study") -> None:
    uses = {name: _names_in(each.count) for name, each in study.compartments.items()}
    uses |= {name: _names_in(each.value) for name, each in study.parameters.items() if _is_derived(each)}
    entries = {name: each.entry for name, each in study.compartments.items()}
    entries |= {name: each.entry for name, each in study.parameters.items()}
    for name in _in_order(uses, entries):
        if name not in study.compartments:
            continue
        count = study.compartments[name].count
        if isinstance(count, Expr) and count.op != "number":
            model.initial[name] = model.on_day_zero(model.lowered(count))
        else:
            model.initial[name] = model.add_slot(
                f"count {name}", count.value if isinstance(count, Expr) else count
            )
    model.initial = {name: model.initial[name] for name in study.compartments}
