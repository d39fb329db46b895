"""What all pictures share: a new figure, labels from a user's text, and saving to a file."""

from pathlib import Path

from matplotlib.figure import Figure

from cdcs_py.base.text import printable
from cdcs_py.errors import InputError
from cdcs_py.io.atomic import replacing, require_writable
from cdcs_py.io.source import Source

FORMATS = (".png", ".svg", ".pdf")
LONGEST_LABEL = 80  # characters; more would squeeze the axes out of the figure


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def literal(text: object) -> str:
    """A user's text, shortened, and with no `$` that Matplotlib would read as mathematics."""
    line = printable(text)
    if len(line) > LONGEST_LABEL:
        line = line[: LONGEST_LABEL // 2] + "..." + line[-LONGEST_LABEL // 2 :]
    return line.replace("$", r"\$")


def require_picture_path(path: Source) -> None:
    """Refuse a path that `save` could not write."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the name of a picture must end in {' or '.join(FORMATS)}.")
    require_writable(path)


def save(figure: Figure, path: Source) -> None:
    """Write a figure in the format of the path's extension. A failure leaves the old file whole."""
    require_picture_path(path)
    with replacing(path, "wb") as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower())
