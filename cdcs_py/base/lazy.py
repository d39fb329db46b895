"""Names of a package that load on first use."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def loader(
    package: str, homes: Mapping[str, str], modules: Sequence[str] = ()
) -> Callable[[str], Any]:
    """A package's `__getattr__`: for each name in `homes` its module, and whole `modules`."""

    def load(name: str) -> Any:
        if name in homes:
            return getattr(import_module(f"{package}.{homes[name]}"), name)
        if name in modules:
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
