"""A study: a model and what to do with it."""

import copy
import functools
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from kermack.errors import KermackError, suggest, warn
from kermack.files import replacing
from kermack.model import document as documents
from kermack.model import quantities
from kermack.model.entry import Entry, Origin
from kermack.model.expression import Expr
from kermack.model.fitting import FITTING_SECTIONS, read_fitting
from kermack.model.herds import HERD_SECTIONS, read_herds
from kermack.model.lower import Model, lower
from kermack.model.parts import BASELINE, Capacity, Schedule
from kermack.model.scenarios import read_days, read_scenarios

STOCHASTIC = ("exact", "binomial")
METHODS = ("ode", "euler", *STOCHASTIC)
DEFAULT_DAYS = 365
MAX_ENTRIES = 2_000
_SECTIONS = (
    *("format", "title", "about", "source", "infected", "dead", "disease_free"),
    *("strata", "contacts", "compartments", "parameters", "flows", "outputs"),
    *("capacity", "scenarios", "run", "sweep"),
    *FITTING_SECTIONS,
    *HERD_SECTIONS,
)


class Study:
    """A model and what to do with it. The keywords are the sections of a study file.

    A study never changes: `set` and `extend` return a new one.
    """

    def __init__(self, **sections: Any) -> None:
        origin = Origin("Study()", documents.plain({"format": documents.FORMAT, **sections}))
        self._read(*documents.resolve(origin, Path()))

    @classmethod
    def from_toml(cls, text: str | bytes, name: str = "study") -> "Study":
        """Read a study's text. It may extend the catalog, and can reach no other file."""
        return _study(*documents.resolve(documents.read_text(text, name), None))

    def to_toml(self) -> str:
        """The text of a study file that stands alone, with all that it extends and reads written in."""
        import tomli_w

        return tomli_w.dumps(self._root.value)

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._root.value)

    def save(self, path: str | os.PathLike[str]) -> None:
        with replacing(path) as scratch:
            scratch.write_text(self.to_toml(), encoding="utf-8")

    def extend(self, **sections: Any) -> "Study":
        """This study with parts added or overridden, as by a file that extends it."""
        if "extends" in sections:
            raise KermackError("a study extends one other at most", cure="Leave out 'extends'.")
        return self._merged(*documents.resolve(Origin("extend()", documents.plain(sections)), Path()))

    def set(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> "Study":
        """This study with other values for parameters or day-0 counts. One that was fitted is now fixed."""
        settings = documents.plain({**(values or {}), **more})
        if not settings:
            return self
        origin = Origin("--set", settings)
        changed = self._with_settings(Entry(settings, (), (origin,)))
        for name in settings:
            changed._warn_if_out_of_range(name)
        return changed

    def __reduce__(self) -> tuple[Any, ...]:
        return _study, (self._root.value, self._root.origins)

    def __repr__(self) -> str:
        return f"<Study {self.title!r}: {', '.join(self.compartments)}>"

    def _read(self, document: documents.Document, origins: tuple[Origin, ...]) -> None:
        root = self._root = Entry(document, (), origins).only(*_SECTIONS)
        self._variants: dict[str, Study] = {}
        self.title, self.about, self.source = (root[key].text() for key in ("title", "about", "source"))
        self._read_run(root["run"].only("days", "start", "method", "every", "step", "tolerance", "rule"))
        self.names = _declared_names(root)
        self.groups = quantities.read_groups(root["strata"])
        self.compartments = {
            name: quantities.read_compartment(entry, self.groups, self.names)
            for name, entry in root["compartments"].items()
        }
        self.parameters = {
            name: quantities.read_parameter(entry, self.groups, self.names, self.start)
            for name, entry in root["parameters"].items()
        }
        self.contacts: dict[str, quantities.Matrix] = {}
        for name, entry in root["contacts"].items():
            self.contacts[name], self.parameters[name] = quantities.read_contacts(entry, self.groups)
        self.flows = {
            name: quantities.read_flow(entry, self.compartments, self.names)
            for name, entry in root["flows"].named_items()
        }
        self._read_results(root)
        root["sweep"].only("vary", "scenario", "design", "samples", "seed", "show")
        self.scenarios = read_scenarios(root["scenarios"], self)
        self.model: Model = lower(self)
        self.fitting = read_fitting(root, self)
        self.herds = read_herds(root, self)

    def _read_run(self, run: Entry) -> None:
        self.start = run["start"].date()
        if run["start"] and self.start is None:
            run["start"].fail(f"{run['start'].shown} is not a date", "Write it as in: start = 2020-03-11")
        days = read_days(run["days"], self)
        self.days = DEFAULT_DAYS if days is None else days
        self.method = run["method"].choice(METHODS, "method", "ode")
        self.rule = run["rule"].choice(("exponential", "linear"), "rule", "exponential")
        self.every = run["every"].number(1.0, low=1e-4)
        self.step = run["step"].number(1.0, low=1e-4)
        self.tolerance = run["tolerance"].number(1e-8, low=1e-13)

    def _read_results(self, root: Entry) -> None:
        self.infected, self.dead = (
            tuple(dict.fromkeys(name.choice(self.compartments, "compartment") for name in root[key].each()))
            for key in ("infected", "dead")
        )
        self.disease_free: dict[str, Expr] = {
            name: entry.expression(self.names)
            for name, entry in root["disease_free"].only(*self.compartments).items()
        }
        known = [*self.names, *(name for name, _ in root["outputs"].named_items())]
        self.outputs = {name: entry.expression(known) for name, entry in root["outputs"].items()}
        self.capacity = {
            name: Capacity(
                entry.only("of", "limit", "about").need("of", 'of = "I"').expression(known),
                entry.need("limit", "limit = 100").expression(known),
                entry["about"].text(),
            )
            for name, entry in root["capacity"].items()
        }

    def _merged(self, changes: documents.Document, origins: tuple[Origin, ...]) -> "Study":
        merged = documents.merge(self._root.value, changes, Entry(changes, (), origins))
        return _study(merged, origins + self._root.origins)

    def _with_settings(self, settings: Entry) -> "Study":
        changes: dict[str, dict[str, Any]] = {}
        for written, entry in settings.items():
            name, value = written, _setting(entry.value)
            if name not in self.parameters and name not in self.compartments:
                name, value = self._one_group(name, entry, changes)
            if name in self.contacts:
                changes.setdefault("contacts", {})[name] = {"weight": value}
            else:
                changes.setdefault("parameters" if name in self.parameters else "compartments", {})[name] = (
                    value
                )
            for section in ("priors", "from_data"):
                if not self._root[section][name]:
                    continue
                if name != written:
                    entry.fail(
                        f"'{name}' is fitted, so one group's value cannot be set", f"Set all of {name}."
                    )
                changes.setdefault(section, {})[name] = False
        source = max(settings.origins, key=lambda origin: origin.reach(settings.path)).name
        label = f"{source} ({'.'.join(map(str, settings.path))})" if settings.path else source
        return self._merged(changes, (Origin(label, changes),))

    def _one_group(
        self, name: str, entry: Entry, changes: dict[str, dict[str, Any]]
    ) -> tuple[str, list[Any]]:
        """Read a name such as `mu_old`: all of mu's values, with that group's replaced."""
        current: dict[str, Any] = {name: parameter.value for name, parameter in self.parameters.items()}
        current |= {name: compartment.count for name, compartment in self.compartments.items()}
        for index, group in enumerate(self.groups):
            whole = name.removesuffix(f"_{group}")
            if whole in current:
                value = changes.get("parameters", {}).get(whole) or changes.get("compartments", {}).get(whole)
                value = value or current[whole]
                if isinstance(value, Expr) and value.op == "number":
                    value = [value.value] * len(self.groups)
                if not isinstance(value, list | tuple):
                    entry.fail(f"'{whole}' is not a number in each group", "Give a list of all its values.")
                return whole, [*value[:index], entry.value, *value[index + 1 :]]
        entry.fail(f"there is no parameter or compartment '{name}'", suggest(name, current))

    def _warn_if_out_of_range(self, name: str) -> None:
        parameter = self.parameters.get(name)
        if parameter is None:
            return
        given = parameter.value
        values = given.values if isinstance(given, Schedule) else given
        for value in values if isinstance(values, tuple) else [values.value] if values.op == "number" else []:
            if parameter.min is not None and value < parameter.min:
                return warn(
                    f"{name} = {value:g} is below its usual range, which starts at {parameter.min:g}."
                )
            if parameter.max is not None and value > parameter.max:
                return warn(f"{name} = {value:g} is above its usual range, which ends at {parameter.max:g}.")


def under_scenario(study: Study, scenario: str) -> Study:
    """The study with what that scenario sets. Its interventions are in `study.scenarios`."""
    if scenario not in study.scenarios:
        raise KermackError(f"there is no scenario '{scenario}'", cure=suggest(scenario, study.scenarios))
    if not study.scenarios[scenario].settings:
        return study
    if scenario not in study._variants:
        variant = study
        for name in dict.fromkeys((BASELINE, scenario)):
            variant = variant._with_settings(study._root["scenarios"][name]["set"])
        study._variants[scenario] = variant
    return study._variants[scenario]


def load(study: "str | os.PathLike[str] | Study") -> Study:
    """Read a study file, or a study from the catalog by name."""
    if isinstance(study, Study):
        return study
    path = documents.find(study, Path())
    return _from_catalog(path) if path.parent == documents.CATALOG else _study(*documents.read_file(path))


@functools.cache
def _from_catalog(path: Path) -> Study:
    return _study(*documents.read_file(path))


def _study(document: documents.Document, origins: tuple[Origin, ...]) -> Study:
    study = Study.__new__(Study)
    study._read(document, origins)
    return study


def _declared_names(root: Entry) -> dict[str, None]:
    """Every name that an expression may use."""
    for section, example in (("compartments", "S = 990"), ("flows", 'recovery = "I -> R : gamma * I"')):
        if not list(root[section].items()):
            root.fail(f"the study has no {section}", f"Add [{section}], with lines such as: {example}")
    for section in ("compartments", "parameters", "flows", "outputs", "scenarios"):
        if len(list(root[section].items())) > MAX_ENTRIES:
            root[section].fail(f"there are more than {MAX_ENTRIES:,} {section}", "Use [strata] for groups.")
    names: dict[str, None] = {}
    for section in ("compartments", "parameters", "contacts"):
        for name, entry in root[section].named_items():
            if name in names:
                entry.fail(f"'{name}' names two things", "Rename one of them.")
            names[name] = None
    return names | {"t": None, "pi": None}


def _setting(value: Any) -> Any:
    """Text from a command line is a TOML number, list or table where it reads as one."""
    if isinstance(value, str) and re.fullmatch(r"\s*([\[{].*|[-+]?inf|[-+.\deE_]+)\s*", value):
        with suppress(ValueError, RecursionError):
            return documents.plain(tomllib.loads(f"value = {value}")["value"])
    return value
