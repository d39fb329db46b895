"""Optimal power flow on a made-up feeder, with a proof that the operating point is the best one.

    bus 1 (substation) --- bus 2 --- bus 3 --- bus 4

The case is a dictionary of MATPOWER's tables. `models.opf` also takes the path of a case file.
"""

import numpy as np

from cdcs_py import models

case = {
    "version": "2",
    "baseMVA": 100.0,
    # number, type, Pd, Qd, Gs, Bs, area, Vm, Va, baseKV, zone, Vmax, Vmin
    "bus": np.array(
        [
            [1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.05, 0.95],
            [2, 1, 30, 10, 0, 0, 1, 1, 0, 110, 1, 1.05, 0.95],
            [3, 1, 20, 8, 0, 0, 1, 1, 0, 110, 1, 1.05, 0.95],
            [4, 1, 25, 5, 0, 0, 1, 1, 0, 110, 1, 1.05, 0.95],
        ]
    ),
    # bus, Pg, Qg, Qmax, Qmin, Vg, mBase, status, Pmax, Pmin
    "gen": np.array([[1, 0, 0, 100, -100, 1, 100, 1, 200, 0]]),
    # from, to, r, x, b, rateA, rateB, rateC, ratio, angle, status, angmin, angmax
    "branch": np.array(
        [
            [1, 2, 0.02, 0.06, 0, 0, 0, 0, 0, 0, 1, -360, 360],
            [2, 3, 0.03, 0.08, 0, 0, 0, 0, 0, 0, 1, -360, 360],
            [3, 4, 0.03, 0.07, 0, 0, 0, 0, 0, 0, 1, -360, 360],
        ]
    ),
    # model (2 is a polynomial), start-up, shutdown, terms, cost per MWh, cost per hour
    "gencost": np.array([[2, 0, 0, 2, 40, 0]]),
}

flow = models.opf(case)
print(f"{flow.status}: no operating point costs less than {flow.lower_bound:.2f} per hour")
print(f"the recovered point costs {flow.value:.2f}; certified as optimal: {flow.certified}")
for bus, voltage, price in zip(flow.buses, flow.voltage, flow.prices):
    print(f"bus {bus}: {abs(voltage):.4f} per unit, {price:.2f} per MWh")
