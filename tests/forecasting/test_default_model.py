"""The default model on an epidemic whose future is known: cases that halve every four weeks."""

import numpy as np
import pandas as pd
import pytest

import kermack

DAYS = np.arange(70)
WEEK = np.array([0.7, 0.8, 1.2, 1.2, 1.1, 1.1, 0.9])
MEANS = 4000 * 0.5 ** (np.arange(77) / 28) * WEEK[np.arange(77) % 7]


def backlog(cases):
    cases[-3] *= 8


def correction(cases):
    cases[-4] = -6000


def silent_weekends(cases):
    for saturday in range(6, 63, 7):
        cases[saturday : saturday + 3] = 0, 0, cases[saturday : saturday + 3].sum()
    cases[-1] = 0


def silent_days(cases):
    cases[-4:] = 0


def half_a_last_day(cases):
    cases[-1] //= 2


@pytest.mark.parametrize("fault", [None, backlog, correction, silent_weekends, silent_days, half_a_last_day])
def test_faults_in_reporting_do_not_throw_the_forecast(fault):
    generator = np.random.default_rng(5)
    cases = generator.poisson(MEANS[DAYS] * generator.lognormal(0, 0.05, len(DAYS)))
    if fault:
        fault(cases)
    frame = pd.DataFrame({"date": np.datetime64("2021-01-03") + DAYS, "new_cases": cases})
    table = kermack.forecast(frame, population=1e8, days=7, seed=1, draws=300, chains=2, restarts=0).table
    quantiles = table.set_index("output_type_id")["value"] / MEANS[70:].sum()
    assert quantiles[0.5] == pytest.approx(1, abs=0.15)
    assert 0.6 < quantiles[0.05] < 1 < quantiles[0.95] < 1.7
