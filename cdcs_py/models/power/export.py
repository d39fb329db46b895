"""A power flow as CSV tables and as a picture. The arrays are those of `PowerFlow`."""

from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.io.matpower.case import Branch, Bus, Case, DcLine, Gen
from cdcs_py.io.source import Source
from cdcs_py.io.tables import write_csv
from cdcs_py.models.power.prices import PointPrices

SMALLEST_RATIO_SHOWN = 1e-12  # a logarithmic axis cannot show zero


def write_buses(
    path: Source,
    case: Case,
    voltage: Array,
    generation: Array,
    price_p: Array,
    price_q: Array,
    own: PointPrices,
) -> None:
    generated = np.zeros(len(case.bus), dtype=complex)
    np.add.at(generated, case.positions(case.gen[:, Gen.BUS]), generation)
    _write(
        path,
        bus=case.bus[:, Bus.NUMBER].astype(np.int64),
        vm_pu=abs(voltage),
        va_deg=np.angle(voltage, deg=True),
        pg_mw=generated.real,
        qg_mvar=generated.imag,
        pd_mw=case.bus[:, Bus.PD],
        qd_mvar=case.bus[:, Bus.QD],
        price_p=price_p,
        price_q=price_q,
        point_price_p=own.active,
        point_price_q=own.reactive,
    )


def write_generators(path: Source, case: Case, generation: Array, dc_injections: Array) -> None:
    units, lines = np.arange(len(case.gen)), np.arange(len(case.dcline)).repeat(2)
    ends = case.dcline[:, [DcLine.FROM, DcLine.TO]].ravel()
    power = np.append(generation, dc_injections)
    on = np.isin(units, case.in_service("gen")), np.isin(lines, case.in_service("dcline"))
    _write(
        path,
        table=np.repeat(["gen", "dcline"], [len(units), len(lines)]),
        row=np.append(units, lines) + 1,
        bus=np.append(case.gen[:, Gen.BUS], ends).astype(np.int64),
        in_service=np.concatenate(on).astype(int),
        pg_mw=power.real,
        qg_mvar=power.imag,
    )


def write_branches(path: Source, case: Case, own: PointPrices) -> None:
    rows = np.arange(len(case.branch))
    _write(
        path,
        row=rows + 1,
        from_bus=case.branch[:, Branch.FROM].astype(np.int64),
        to_bus=case.branch[:, Branch.TO].astype(np.int64),
        in_service=np.isin(rows, case.in_service("branch")).astype(int),
        **branch_columns(own.flows, own.angles),
    )


def branch_columns(flows: Array, angles: Array) -> dict[str, Array]:
    """The multipliers under MATPOWER's names."""
    return dict(zip(("mu_sf", "mu_st", "mu_angmin", "mu_angmax"), (*flows.T, *angles.T)))


def _write(path: Source, **columns: Array) -> None:
    """NaN becomes an empty cell."""
    cells = [np.where(column == column, column.astype(object), "") for column in columns.values()]
    write_csv(path, columns, zip(*cells))


def draw(path: Source, case: Case, voltage: Array, ratios: Array, rank: int, summary: str) -> None:
    from cdcs_py.plot.canvas import literal, new_figure, save

    figure = new_figure(9, 7)
    magnitudes, angles, cliques = figure.subplots(3, 1)
    figure.suptitle(f"{literal(case.name)}: {summary}")
    _draw_voltages(case, voltage, magnitudes, angles)
    shown = np.sort(np.maximum(ratios, SMALLEST_RATIO_SHOWN))[::-1]
    cliques.plot(np.arange(1, len(shown) + 1), shown, ".", markersize=_dot(len(shown)), color="C3")
    cliques.set(ylim=(SMALLEST_RATIO_SHOWN / 3, 1), yscale="log")
    cliques.set(xlabel=f"cliques, sorted; the relaxation has rank {rank}")
    cliques.set(ylabel=r"eigenvalue ratio $\lambda_2 / \lambda_1$")
    for axes in (magnitudes, angles, cliques):
        axes.grid(alpha=0.3)
        axes.xaxis.get_major_locator().set_params(integer=True)
    save(figure, path)


def _draw_voltages(case: Case, voltage: Array, magnitudes: Any, angles: Any) -> None:
    place, dot = np.arange(1, len(case.bus) + 1), _dot(len(case.bus))
    # Limits that stand for "none" would flatten the profile.
    limits = case.bus[:, [Bus.VMIN, Bus.VMAX]].T
    lowest, highest = np.where(abs(limits - 1) <= 0.5, limits, np.nan)
    edges = np.append(place, len(place) + 1) - 0.5
    for limit, label in ((lowest, "limits"), (highest, None)):
        magnitudes.step(edges, np.append(limit, limit[-1]), "0.6", where="post", lw=1, label=label)
    magnitudes.plot(place, abs(voltage), ".", markersize=dot, label="recovered")
    magnitudes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    magnitudes.set(ylabel="voltage (per unit)")
    angles.sharex(magnitudes)
    angles.plot(place, np.angle(voltage, deg=True), ".", markersize=dot)
    angles.set(xlabel="buses, in the order of the case", ylabel="angle (degrees)")


def _dot(count: int) -> float:
    return float(np.clip(80 / np.sqrt(count + 1), 2, 9))
