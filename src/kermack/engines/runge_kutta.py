"""The explicit Runge-Kutta pair of order 5(4) of Dormand and Prince, with its interpolant of order 4."""

import numpy as np

from kermack.engines.inputs import Inputs
from kermack.engines.system import Segment, System, error_ratio, slope
from kermack.kernels.jit import inner_inlined

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
DENSE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)


@inner_inlined
def runge_kutta_step(
    system: System, inputs: Inputs, segment: Segment, t: float, h: float, absolute: float
) -> float:
    """Returns the error ratio, and leaves the slope at the step's end in row 6."""
    y, new, k, dense = system.y, system.new, system.slopes, system.dense
    for stage in range(1, 7):
        for i in range(system.states if stage < 6 else len(y)):  # no rate depends on the people moved
            total = 0.0
            for j in range(stage):
                total += WEIGHTS[stage, j] * k[j, i]
            new[i] = y[i] + h * total
        slope(system, inputs, segment, t + NODES[stage] * h, new, k[stage])
    for i in range(len(y)):
        error, bend = 0.0, 0.0
        for j in range(7):
            error += ERRORS[j] * k[j, i]
            bend += DENSE[j] * k[j, i]
        system.trial[i] = h * error
        dense[0, i] = new[i] - y[i]
        dense[1, i] = h * k[0, i] - dense[0, i]
        dense[2, i] = dense[0, i] - h * k[6, i] - dense[1, i]
        dense[3, i] = h * bend
    return error_ratio(system, system.trial, absolute)
