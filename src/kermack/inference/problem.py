"""A study and its data, made ready to fit."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from kermack.data.counts import Counts
from kermack.engines.columns import is_for_everyone
from kermack.errors import KermackError, suggest
from kermack.inference.observed import Observed, align
from kermack.inference.unknowns import Fixed, Unknown, lay_out, slot_of
from kermack.model import expression as ex
from kermack.model.evaluate import evaluate
from kermack.model.fitting import LIKELIHOODS, Observation
from kermack.model.parts import BASELINE
from kermack.model.study import Study, under_scenario

_SPELLINGS = {"negative-binomial": "negbin", "negative_binomial": "negbin", "nbinom": "negbin"}


@dataclass(frozen=True, eq=False)
class Problem:
    study: Study  # with its start date, and with the values that the data gave
    observations: dict[str, Observation]  # those that have data
    observed: Observed
    unknowns: tuple[Unknown, ...]
    from_data: dict[str, float]
    notes: tuple[str, ...]

    @property
    def size(self) -> int:
        return self.unknowns[-1].coordinates.stop

    @property
    def method(self) -> str:
        """Stochastic studies are fitted through their mean equations."""
        return "euler" if self.study.method in ("euler", "binomial") else "ode"

    def mask(self, name: str) -> np.ndarray:
        """The weight of each stratum in an observation."""
        observation, strata = self.observations[name], np.arange(self.study.model.strata)
        if is_for_everyone(observation_terms(self.study, observation)[0]):
            return 1.0 * (strata == 0)
        return 1.0 * np.isin(strata, observation.groups or strata)


def pose(study: Study, counts: Counts, likelihood: str | None = None) -> Problem:
    """The same study, counts and likelihood always give the same problem."""
    chosen = choose_observations(study, likelihood)
    observed = align(study, chosen, counts)
    observations = {name: each for name, each in chosen.items() if name in observed.reports}
    notes = list(observed.notes)
    for name, each in chosen.items():
        if name not in observations and each.likelihood == "multinomial":
            each.entry.fail(f"the data has no {name}", "Give that column, or choose another likelihood.")
        if name not in observations:
            notes.append(f"The data has no {name} to fit.")
    study, observations = _with_noise(_with_numbers(under_scenario(study, BASELINE)), observations)
    # What only a missing series or another likelihood would use is neither fitted nor needed.
    written = [study.fitting.observations, *study.fitting.likelihoods.values()]
    needless = _informed(study, [each for group in written for each in group.values()])
    needless -= _informed(study, observations.values())
    daily = _informed(
        study, [each for name, each in observations.items() if observed.reports[name].step == 1]
    )
    needless |= {name for name, prior in study.fitting.priors.items() if prior.weekdays and name not in daily}
    from_data = _from_data(study, observed, needless)
    study = study.extend(parameters=from_data, run={"start": observed.start.item()})
    names = [name for name in study.fitting.priors if name not in needless]
    if not names:
        study._root.fail(
            "there is nothing to fit", 'Add [priors], with lines such as: beta = "lognormal(0.3, 1)"'
        )
    _check_baseline(study, names, observed.days)
    unknowns = lay_out(study, observed, names)
    return Problem(study, observations, observed, unknowns, from_data, tuple(notes))


def choose_observations(study: Study, likelihood: str | None) -> dict[str, Observation]:
    fitting = study.fitting
    if likelihood in fitting.likelihoods:
        return fitting.likelihoods[likelihood]
    if not fitting.observations:
        study._root.fail(
            "the study does not say what was observed",
            f'Add [observations], with a line such as: cases = "new_{next(iter(study.flows))}"',
        )
    if likelihood is None:
        return fitting.observations
    family = _SPELLINGS.get(likelihood, likelihood)
    if family not in LIKELIHOODS:
        choices = dict.fromkeys([*fitting.likelihoods, *LIKELIHOODS])
        raise KermackError(
            f"unknown likelihood '{likelihood}'", where="--likelihood", cure=suggest(likelihood, choices)
        )
    for each in fitting.observations.values():
        if family in ("binomial", "multinomial") and each.out_of is None:
            each.entry.fail(
                f"a {family} count needs to know what it is out of", 'Add out_of = "E", for example.'
            )
    return {
        name: replace(each, likelihood=family, noise=each.noise if family == "negbin" else None)
        for name, each in fitting.observations.items()
    }


def observation_terms(study: Study, observation: Observation) -> tuple[ex.Expr, ex.Expr, ex.Expr]:
    """Its mean, what it is out of, and its noise, over a day's record.

    A stratum's record is its states at the day's end, those at its start, and each transition's people moved.
    """
    model = study.model
    moved = {f"new_{name}": ex.state(2 * model.states + index) for index, name in enumerate(study.flows)}
    mean, out_of, noise = (
        model.lowered(parsed or ex.ZERO, moved)
        for parsed in (observation.mean, observation.out_of, observation.noise)
    )
    if not observation.is_level:
        out_of = ex.rewrite(
            out_of, lambda node: ex.state(node.value + model.states) if node.op == "state" else node
        )
    return mean, out_of, noise


def _with_numbers(study: Study) -> Study:
    """A quantity that is fitted must be a number of its own, and not worked out from others."""
    changes: dict[str, dict[str, float]] = {}
    for name, prior in study.fitting.priors.items():
        if name not in study.model.slots and f"count {name}" not in study.model.slots:
            value = Fixed(study, []).value(ex.name(name), prior.entry)
            changes.setdefault("parameters" if name in study.parameters else "compartments", {})[name] = value
    return study.extend(**changes) if changes else study


def _with_noise(
    study: Study, observations: Mapping[str, Observation]
) -> tuple[Study, dict[str, Observation]]:
    """A negative binomial that names no noise gets the parameter NAME_noise, fitted unless the study has it."""
    bare = {
        name: f"{name}_noise"
        for name, each in observations.items()
        if each.likelihood == "negbin" and not each.noise
    }
    about = "scatter of the reports beyond Poisson, as a share of the mean"
    added = {
        noise: {"value": 0.3, "about": about} for noise in bare.values() if noise not in study.parameters
    }
    if added:
        study = study.extend(parameters=added, priors=dict.fromkeys(added, "halfnormal(1)"))
    return study, {
        name: replace(each, noise=ex.name(bare[name])) if name in bare else each
        for name, each in observations.items()
    }


def _informed(study: Study, observations: Iterable[Observation]) -> set[str]:
    """The parameters and day-0 counts that these observations depend on."""
    model = study.model
    pending = [term for each in observations for term in observation_terms(study, each)]
    seen: set[ex.Expr] = set()
    while pending:
        parts = [part for part in ex.walk([pending.pop()]) if part not in seen]
        seen.update(parts)
        for index in (part.value for part in parts if part.op == "state"):
            if index >= 2 * model.states:
                pending.append(model.transitions[index - 2 * model.states].rate)
                continue
            state = index % model.states
            pending += [each.rate for each in model.transitions if state in (each.source, each.target)]
            pending += [count for name, count in model.initial.items() if model.stages[name][0] == state]
    names = {key.removeprefix("count ") for key, index in model.slots.items() if ex.slot(index) in seen}
    for name, prior in study.fitting.priors.items():
        if name in names:
            walk = prior.walk
            settings = (walk.sd, walk.persistence, walk.reversion, walk.level or ex.ZERO) if walk else ()
            slots = ex.leaves("slot", *map(model.lowered, (*prior.arguments, *settings)))
            names |= {key for key, index in model.slots.items() if index in slots}
    return names


def _from_data(study: Study, observed: Observed, needless: set[str]) -> dict[str, float]:
    fixed = Fixed(study, study.fitting.priors)
    found: dict[str, float] = {}
    for name, each in study.fitting.from_data.items():
        known = observed.statistics | found
        used = ex.leaves("name", each.value)
        missing = [other for other in used if other not in known and other not in study.parameters]
        if missing and (each.optional or name in needless):
            continue
        if missing:
            series = missing[0].partition("_")[2]
            each.entry.fail(
                f"{name} is worked out from {series}, which the data lacks", f"Give it: --set {name}=VALUE"
            )
        known |= {other: fixed.value(ex.name(other), each.entry) for other in used if other not in known}
        numbers = {ex.name(other): ex.number(known[other]) for other in used}
        found[name] = float(
            evaluate([ex.rewrite(each.value, lambda part: numbers.get(part, part))], np.zeros((1, 1)))[0]
        )
        if not math.isfinite(found[name]):
            each.entry.fail(f"from this data, {name} comes to {found[name]}", f"Give it: --set {name}=VALUE")
    return found


def _check_baseline(study: Study, fitted: list[str], days: int) -> None:
    fixed, slots = Fixed(study, fitted), {slot_of(study, name) for name in fitted}
    for each in study.scenarios[BASELINE].interventions:
        terms = map(study.model.lowered, (each.amount, each.start, each.until, each.ramp))
        if slots & set(ex.leaves("slot", *terms)):
            each.entry.fail(
                "an intervention's days and amount cannot be fitted",
                'Write the change into a parameter, as in beta = "beta0 * where(t < 30, 1, effect)".',
            )
        sudden = each.when is not None or each.round or each.kind in ("count", "share")
        if sudden and fixed.value(each.until if each.round else each.start, each.entry) < days:
            each.entry.fail(
                "triggers, pulses and rounding have no gradient, so they cannot act during the fitted days",
                "Use a schedule or a per_day move, or put this in a scenario other than baseline.",
            )
