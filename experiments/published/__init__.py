"""Figures as the papers print them, on their authors' hardware.

zheng: Tables I and II of Zheng, Fantuzzi, Papachristodoulou, Goulart and Wynn, "Fast ADMM for
    Semidefinite Programs with Chordal Sparsity". Its objectives for qpG51 are ten times too small.
zhang-lavaei: Tables 1 to 4 of Zhang and Lavaei, "Sparse Semidefinite Programs with Guaranteed
    Near-Linear Time Complexity via Dualized Clique Tree Conversion". Times are MOSEK's on the
    dualized conversion (or the plain one, where so named), without pre-processing. The paper's
    case_illinois200 is listed under its present name, case_ACTIVSg200.
madani: Table I of Madani, Kalbat and Lavaei, "ADMM for Sparse Semidefinite Programming with
    Applications to Optimal Power Flow Problem". Times are for 1000 iterations.
jiang: Table 3 of Jiang, "Minimum rank positive semidefinite matrix completion with chordal
    sparsity pattern": ranks before and after completion, at three thresholds.
"""

import csv
from collections import defaultdict
from pathlib import Path


def published(paper: str) -> dict[str, dict[str, str]]:
    """By problem and column, the figure as printed. A problem that the paper lacks has none."""
    with Path(__file__).with_name(f"{paper}.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    figures = {row[0]: dict(zip(header[1:], row[1:])) for row in rows}
    return defaultdict(dict, figures)
