"""MAX-CUT on odd cycles, whose relaxation has a closed form, as SDPA files."""

import math

# X[0, 0] = -1, which no positive semidefinite matrix has.
INFEASIBLE = "1\n1\n2\n-1.0\n0 1 2 2 -1.0\n1 1 1 1 1.0\n"


def cycle_value(n):
    return n / 2 * (1 + math.cos(math.pi / n))


def write_cycle(path, n):
    lines = [str(n), "1", str(n), " ".join(["1.0"] * n)]
    for i in range(1, n + 1):
        u, v = sorted([i, i % n + 1])
        lines += [f"0 1 {i} {i} 0.5", f"0 1 {u} {v} -0.25", f"{i} 1 {i} {i} 1.0"]
    path.write_text("\n".join(lines) + "\n")
    return path
