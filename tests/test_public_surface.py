"""All that the Python reference promises is there: it is kept in every later release."""

import inspect
import re
from pathlib import Path

import pytest

import kermack

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = (ROOT / "docs" / "api.md").read_text()
COUNTS = ROOT / "examples" / "synthetic_counts.csv"


def test_every_function_takes_the_arguments_listed():
    calls = dict(re.findall(r"`(?!help)(\w+)\(([^`]*)\)`", REFERENCE.partition("## Results")[0]))
    assert set(calls) >= {name for name in kermack.__all__ if name[0].islower()}
    for name, listed in calls.items():
        taken = set(inspect.signature(getattr(kermack, name)).parameters)
        assert set(re.findall(r"\w+", listed)) <= taken, name


@pytest.mark.filterwarnings("ignore::kermack.KermackWarning")
def test_every_result_has_the_members_listed():
    quick = {"population": 5e6, "quick": True, "seed": 1}
    forecast = kermack.forecast(COUNTS, until="2025-12-13", **quick)
    results = {
        "Study": kermack.load("sir"),
        "Forecast": forecast,
        "Forecasts by place": kermack.forecast(COUNTS, by="place", **quick),
        "Counts": kermack.read_counts(COUNTS),
        "Run": kermack.run("sir"),
        "Ensemble": kermack.run("herd", seed=1),
        "Description": kermack.describe("sir"),
        "Sweep": kermack.sweep("sir", {"beta": [0.2, 0.3]}),
        "Fit": kermack.load_fit(ROOT / "tests" / "inference" / "saved_fit_format_1.json"),
        "Prediction": kermack.predict("sir", runs=1),
        "Backtest": kermack.backtest(COUNTS, first="2025-11-02", last="2025-11-02", **quick),
        "Scores": kermack.score(forecast.table, COUNTS),
        "Figure": forecast.plot(),
    }
    rows = dict(re.findall(r"(?m)^\| ([\w ]+).*? \| (`.*) \|$", REFERENCE.partition("## Results")[2]))
    assert set(rows) == set(results)
    for kind, members in rows.items():
        names = re.findall(r"`(?:Study\.)?(\w+)(?:\(\))?`", members) + ["__getitem__"] * ("`[" in members)
        assert [name for name in names if not hasattr(results[kind], name)] == [], kind
        assert "path" in inspect.signature(results[kind].save).parameters, kind
