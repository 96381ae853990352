"""The exact method against rebop, and the binomial method against epydemix, through `kermack.run`.

T is rebop's time on one thread for 100 runs of S = 99,990 and I = 10, with 365 daily outputs.
Inputs are loaded beforehand, and every node's counts and flows are kept at every output time.
One thread and two are timed in turns, and each figure is the best of 20.
"""

import numpy as np
import pandas as pd
from common import SHARED, Row, alternately, best_seconds, named, show

import kermack

BETA, EPSILON, GAMMA = 0.16, 0.25, 0.077


def alike(nodes, susceptible, infectious):
    return pd.DataFrame({"S": np.full(nodes, susceptible), "E": 0, "I": infectious, "R": 0})


def workloads():
    """Each one's name, its arguments for `kermack.run`, and how many times it must beat T."""
    herds = pd.read_csv(SHARED / "data" / "cattle_herds.csv")
    herds.loc[:9, "I"] += 10
    events = kermack.read_events(SHARED / "data" / "cattle_events.csv.gz")
    herd = kermack.load("herd")
    cattle = {"study": herd.set(gamma=0.01), "nodes": herds, "events": events, "days": 1460, "every": 7}
    return [
        ("100 nodes of 100,000, 365 days", {"study": herd, "nodes": alike(100, 99_990, 10), "days": 365}, 3),
        ("100,000 nodes of 100, 100 days", {"study": herd, "nodes": alike(100_000, 99, 1), "days": 100}, 3),
        ("1,600 herds with 466,692 events, weekly output", cattle, 12),
    ]


def rebop_seconds():
    import rebop

    system = rebop.Gillespie()
    system.add_reaction(BETA / 100_000, ["S", "I"], ["E", "I"])
    system.add_reaction(EPSILON, ["E"], ["I"])
    system.add_reaction(GAMMA, ["I"], ["R"])
    return best_seconds(lambda: [system.run({"S": 99_990, "I": 10}, 365, 365, rng=i) for i in range(100)], 3)


def epydemix_seconds(runs):
    from epydemix import EpiModel

    model = EpiModel(compartments=["S", "E", "I", "R"])
    model.add_transition("S", "E", kind="mediated", params=(BETA, "I"))
    model.add_transition("E", "I", kind="spontaneous", params=EPSILON)
    model.add_transition("I", "R", kind="spontaneous", params=GAMMA)
    counts = {name: np.array([count]) for name, count in {"S": 99_990, "E": 0, "I": 10, "R": 0}.items()}
    dates = {"start_date": "2021-01-01", "end_date": "2021-12-31"}
    return best_seconds(lambda: model.run_simulations(initial_conditions_dict=counts, Nsim=runs, **dates), 2)


def measure():
    def job(threads=1, **arguments):
        return lambda: kermack.run(**arguments, seed=1, threads=threads, keep=True)

    rows, peer = [], rebop_seconds()
    for name, arguments, factor in workloads():
        ours, two = alternately(job(**arguments), job(threads=2, **arguments), 5, 4)
        target, met, ratio = f"T/{factor}", ours <= peer / factor, f"T/{peer / ours:.1f}"
        rows.append(
            Row(
                f"exact: {name}",
                f"{ours * 1e3:.0f} ms",
                target,
                met,
                f"{named('rebop')}: T = {peer:.2f} s",
                ratio,
            )
        )
        if "events" not in arguments:
            rows.append(
                Row(
                    "the same on two threads",
                    f"{two * 1e3:.0f} ms",
                    "1.7×",
                    ours / two >= 1.7,
                    ratio=f"{ours / two:.2f}×",
                )
            )
    peer = epydemix_seconds(20) / 20
    large = kermack.load("herd").set(S=99_990, I=10)
    ours = best_seconds(job(study=large, method="binomial", days=365, runs=100)) / 100
    against = f"{named('epydemix')}: {peer * 1e3:.0f} ms"
    name = "binomial: one of 100 runs of a 365-day SEIR"
    return [
        *rows,
        Row(name, f"{ours * 1e3:.3f} ms", "200×", peer / ours >= 200, against, f"{peer / ours:.0f}×"),
    ]


if __name__ == "__main__":
    show(measure())
