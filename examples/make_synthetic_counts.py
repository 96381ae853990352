"""Regenerates examples/synthetic_counts.csv: made-up reports from an epidemic that Kermack simulates."""

from pathlib import Path

import numpy as np
import pandas as pd

import kermack

study = kermack.Study(
    compartments={"S": "N - E - I", "E": 150, "I": 150, "ill": {"value": 0, "stages": 3}, "R": 0, "D": 0},
    parameters={
        "N": 5_000_000,
        "r0": {"times": [0, 28, 40, 62, 80], "values": [1.6, 1.6, 0.85, 0.85, 1.3]},
    },
    flows={
        "infection": "S -> E : r0 / 4 * S * I / N",
        "onset": "E -> I : E / 3",
        "detection": "I -> ill : 0.3 * I / 4",
        "unseen": "I -> R : 0.7 * I / 4",
        "recovery": "ill -> R : 0.98 * ill / 14",
        "death": "ill -> D : 0.02 * ill / 14",
    },
    run={"days": 126, "start": "2025-09-06"},
)
run = kermack.run(study, method="binomial", step=0.25, seed=1).table.iloc[1:]
generator = np.random.default_rng(1)
weekday = np.array([1.1, 1.15, 1.1, 1.05, 1.05, 0.85, 0.7])[run["date"].dt.day_of_week]
counts = pd.DataFrame({"date": run["date"], "place": "Synthetic example"})
for column, flow in (("new_cases", "detection"), ("new_deaths", "death"), ("new_recovered", "recovery")):
    counts[column] = generator.poisson(run[f"new_{flow}"] * weekday * generator.gamma(100, 0.01, len(run)))
counts.to_csv(Path(__file__).with_name("synthetic_counts.csv"), index=False)
