"""What two commands or methods both offer means the same in each."""

import ast
import inspect
import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kermack
from kermack import KermackError, KermackWarning

# No one passes it on, and the study does not say that D is the dead.
SPILLOVER = kermack.Study(
    infected=["I"],
    compartments={"S": 1000, "I": 0, "D": 0},
    flows={"spill": "S -> I : 0.01 * S", "arrive": "-> I : 2", "die": "I -> D : 0.1 * I"},
    run={"days": 50},
)
QUICK = {"quick": True, "seed": 1}
DAYS = pd.date_range("2024-01-01", periods=70)


def steady(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean, len(DAYS))


def test_the_toll_counts_all_who_fall_ill_and_no_arrivals_by_any_method():
    share = 1 - math.exp(-0.5)
    assert kermack.run(SPILLOVER).summary()["ever_infected"][0] == pytest.approx(1000 * share)
    found = kermack.run(SPILLOVER, method="exact", runs=400, seed=1).summary()["final_size_mean"][0]
    assert found == pytest.approx(1000 * share, abs=4 * math.sqrt(1000 * share * (1 - share) / 400))


def test_the_dead_are_left_out_of_prevalence_even_if_not_listed():
    result = kermack.run(SPILLOVER, method="exact", seed=1)
    last, bands = result.table.iloc[-1], result.bands().set_index(["quantity", "day"])
    assert last.D > 100
    assert bands.loc[("prevalence", 50), "mean"] == pytest.approx(last.I / (last.S + last.I))


def test_every_result_gives_its_bands_in_one_layout():
    study = kermack.load("herd").extend(run={"start": "2024-01-01", "days": 10})
    results = (
        kermack.run(study, runs=5, seed=1),
        kermack.sweep(study, {"beta": [0.1, 0.2]}, method="ode"),
        kermack.predict(study, runs=5, seed=1),
    )
    for result in results:
        assert list(result.bands(levels=[0.025, 0.5])) == ["quantity", "day", "date", "mean", "q2.5", "q50"]
        with pytest.raises(KermackError, match="not quantile levels"):
            result.bands(levels=[50])


def test_set_is_a_keyword_wherever_it_is_a_flag():
    for name in ("run", "describe", "sweep", "fit", "predict", "forecast", "backtest", "explore"):
        assert "set" in inspect.signature(getattr(kermack, name)).parameters
    values = {"beta": 0.6, "gamma": 0.2}
    assert pytest.approx(3) == kermack.describe("sir", set=values).R0
    assert kermack.sweep("sir", {"gamma": [0.1]}, set={"beta": 0.6}).table["R0"][0] == pytest.approx(6)
    assert kermack.run("sir", set={"beta": 0, "gamma": 0.2, "I": 50}, days=5)["I"][-1] == pytest.approx(
        50 / math.e
    )
    with pytest.raises(KermackError, match="'beta' is both set and varied"):
        kermack.sweep("sir", {"beta": [0.1]}, set=values)


def test_forecasts_of_places_and_backtests_read_the_column_that_the_study_names():
    mean = "testing * cases_weekday * new_report"
    study = kermack.load("forecast").extend(
        observations={"cases": {"mean": mean, "noise": "cases_noise", "column": "admitted"}}
    )
    counts = pd.DataFrame(
        {"date": DAYS, "region": "North", "new_cases": steady(1000), "admitted": steady(50)}
    )
    options = {"model": study, "population": 1e7, "days": 7, **QUICK}
    for result in (
        kermack.forecast(counts, **options),
        kermack.forecast(counts, by="region", **options)["North"],
    ):
        assert result.summary["totals"]["cases"]["quantiles"]["0.5"] == pytest.approx(7 * 50, rel=0.3)
    scores = kermack.backtest(counts, first="2024-02-25", last="2024-02-25", **options).scores
    assert set(scores["observed"]) == {counts["admitted"][55:62].sum()}


def test_each_observed_series_can_be_told_its_kind():
    study = kermack.load("forecast").extend(observations={"admitted": "0.05 * new_report"})
    rising = pd.DataFrame({"date": DAYS, "new_cases": steady(1000), "admitted": np.arange(70) + 20})
    options = {"model": study, "population": 1e7, "days": 7, **QUICK}
    with warnings.catch_warnings(action="ignore", category=KermackWarning):
        notes = kermack.forecast(rising, counts="admitted=new", **options).summary["data"]["notes"]
    assert "Read daily admitted from 'admitted' as new counts, as --counts says." in notes
    with pytest.raises(KermackError, match="--counts: 'admited=new' is not known"):
        kermack.forecast(rising, counts="admited=new", **options)


@pytest.mark.parametrize("command", ["forecast", "backtest"])
def test_a_catalog_models_own_population_is_never_used_silently(command):
    means = {"total_cases": 500, "total_deaths": 10, "total_recovered": 400}
    counts = pd.DataFrame({"date": DAYS} | {name: 40 * n + steady(n).cumsum() for name, n in means.items()})

    def said(**population):
        with warnings.catch_warnings(record=True, action="always") as caught:
            getattr(kermack, command)(counts, model="testing", days=7, **QUICK, **population)
        return [str(each.message) for each in caught if "example value" in str(each.message)]

    assert said()[0].startswith("N is the catalog's example value")
    assert said(population=1e7) == said(set={"N": 1e7}) == []


@pytest.mark.parametrize("value", [-1, 2.5, "3", True, math.nan, math.inf])
def test_whole_numbers_are_checked_alike(value):
    counts = pd.DataFrame({"date": DAYS, "new_cases": steady(500)})
    for flag, call in (
        ("runs", lambda: kermack.run("herd", runs=value)),
        ("seed", lambda: kermack.run("herd", seed=value)),
        ("runs", lambda: kermack.predict("sir", runs=value)),
        ("threads", lambda: kermack.sweep("sir", {"beta": [0.2]}, threads=value)),
        ("days", lambda: kermack.forecast(counts, population=1e7, days=value)),
        ("days", lambda: kermack.backtest(counts, population=1e7, days=value)),
    ):
        with pytest.raises(KermackError, match=f"--{flag}: it cannot be"):
            call()


def test_type_checkers_are_shown_every_public_name():
    tree = ast.parse(Path(kermack.__file__).read_text())
    imports = [
        node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and "kermack" in node.module
    ]
    homes = {each.name: node.module for node in imports for each in node.names}
    assert set(homes) == set(kermack.__all__)
    assert all(
        getattr(kermack, name).__module__ == home for name, home in homes.items() if name != "__version__"
    )
