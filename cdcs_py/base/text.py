"""How names and quantities are written for people. This module imports no numerical library."""

from collections.abc import Iterable

Fact = tuple[str, str]  # a label and its value


def printable(text: object) -> str:
    """One line in which control characters, and bytes that were not text, show as escapes."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1e3:.{1 if seconds < 0.01 else 0}f} ms"
    if seconds < 99.95:
        return f"{seconds:.{2 if seconds < 10 else 1}f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


def memory(size: float) -> str:
    for unit in ("kB", "MB", "GB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size / 1000:,.1f} TB"


def aligned(facts: Iterable[Fact]) -> list[str]:
    """One line per fact, with the values in a column."""
    listed = list(facts)
    width = max(len(label) for label, _ in listed)
    return [printable(f"{label:<{width}}  {value}") for label, value in listed]
