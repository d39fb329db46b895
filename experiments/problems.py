"""The problems of the experiments, by name."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import cdcs_py as cdcs
from cdcs_py import models
from cdcs_py.cones.block import PSD, HermitianPSD
from cdcs_py.errors import InputError
from cdcs_py.io.matpower.case import Bus, Case, Gen
from cdcs_py.io.matpower.reader import read_case
from cdcs_py.models.power import admittance
from cdcs_py.problem import OBJECTIVE, Problem
from sdplib.runner import SUFFIX

WIDTH = 8  # the largest clique of the random graphs


def named_problem(name: str, data: Path) -> Problem:
    """A file, a problem in the folder `data`, or FAMILY-SUBJECT.

    The families are star and path, whose subject is a size; flow, whose subject is a MATPOWER case;
    and cut2, cut3 and theta, whose subject is a case or the size of a random graph.
    """
    for path in (Path(name), data / (name + SUFFIX)):
        if path.is_file():
            return cdcs.read(path)
    family, _, subject = name.partition("-")
    if family in ("star", "path") and subject.isdecimal():
        return (star if family == "star" else rayleigh)(int(subject))
    if family == "flow":
        return banded_power_flow(read_case(subject))
    if family not in ("cut2", "cut3", "theta"):
        raise InputError(
            f"{name} is neither a file nor a problem in {data}. Name the folder of SDPLIB with "
            "--data, or fill it with `python -m sdplib download`."
        )
    is_random = subject.isdecimal()
    graph = models.sparse_graph(int(subject), WIDTH) if is_random else grid(read_case(subject))
    if family == "theta":
        return models.theta_problem(graph)
    return models.max_cut_problem(graph, k=int(family[-1]))


def grid(case: Case) -> Any:
    """The network as a graph with weights `(|Y_ij| + |Y_ji|) / 2`."""
    size = abs(admittance(case))
    upper = sp.triu((size + size.T) / 2, 1)
    return sp.csr_array(upper + upper.T)


def star(n: int) -> Problem:
    """Example 4 of Zhang and Lavaei: the least trace with a given last column b. It is 2 |b|."""
    leaf, vertex = np.arange(n), np.arange(n + 1)
    return Problem.from_entries(
        PSD(n + 1),
        np.concatenate([np.full(n + 1, OBJECTIVE), leaf]),
        0,
        np.concatenate([vertex, leaf]),
        np.concatenate([vertex, np.full(n, n)]),
        np.concatenate([np.ones(n + 1), np.full(n, 0.5)]),
        np.random.default_rng(0).standard_normal(n),
        name=f"star-{n}",
    )


def rayleigh(n: int) -> Problem:
    """Example 5 of Zhang and Lavaei: the least eigenvalue of a random tridiagonal pencil."""
    random = np.random.default_rng(0)

    def tridiagonal(shift: float) -> Any:
        beside, diagonal = random.uniform(-1, 1, n), shift + random.uniform(-1, 1, n + 1)
        return sp.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1])

    return Problem.from_matrices(tridiagonal(0), [tridiagonal(4)], [1.0])


def banded_power_flow(case: Case) -> Problem:
    """Section 8.3 of Zhang and Lavaei, in per unit.

    It minimizes the power injected at generator buses, with voltages and loads within 5% of the
    case's, and generators within their limits. With voltages within 5% of 1 instead, case6468rte
    and case13659pegase are infeasible.
    """
    Y = sp.coo_array(admittance(case))
    n, (k, j) = Y.shape[0], Y.coords
    gen = case.gen[case.in_service("gen")]
    at = case.positions(gen[:, Gen.BUS])
    generates = np.bincount(at, minlength=n) > 0
    slack = np.where(generates, 0, 0.05)
    lower, upper = [], []
    for demand, least, most in ((Bus.PD, Gen.PMIN, Gen.PMAX), (Bus.QD, Gen.QMIN, Gen.QMAX)):
        load = case.bus[:, demand]
        lower.append((np.bincount(at, gen[:, least], n) - load - slack * abs(load)) / case.base_mva)
        upper.append((np.bincount(at, gen[:, most], n) - load + slack * abs(load)) / case.base_mva)

    # With X = v v^H, bus k injects the sum over j of conj(Y_kj) X_kj.
    real = np.where(k == j, Y.data.real, Y.data / 2)
    reactive = np.where(k == j, -Y.data.imag, 1j * Y.data / 2)
    paid, bus = generates[k], np.arange(n)
    return Problem.from_entries(
        HermitianPSD(n),
        np.concatenate([np.full(paid.sum(), OBJECTIVE), k, n + k, 2 * n + bus]),
        0,
        np.concatenate([k[paid], k, k, bus]),
        np.concatenate([j[paid], j, j, bus]),
        np.concatenate([real[paid], real, reactive, np.ones(n)]),
        lower=np.concatenate([*lower, (0.95 * case.bus[:, Bus.VM]) ** 2]),
        upper=np.concatenate([*upper, (1.05 * case.bus[:, Bus.VM]) ** 2]),
        name=f"flow-{case.name}",
    )
