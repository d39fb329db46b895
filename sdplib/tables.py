"""Tables as Markdown that also lines up on a terminal."""

from collections.abc import Sequence
from typing import Any

from cdcs_py.base.text import printable


def cell(value: Any) -> str:
    """Three significant digits for a float, all digits before the point, and a dash for None."""
    if value is None or isinstance(value, str) and not value:
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 999 < abs(value) < 1e9 else f"{value:.3g}"
    return printable(value).replace("|", r"\|")


def markdown(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    lines = [[cell(value) for value in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in lines)
