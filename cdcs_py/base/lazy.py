"""Names of a package that load on first use."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def loader(
    package: str, homes: Mapping[str, str], modules: Sequence[str] = ()
) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, which imports on first use.

    `homes` maps each name to the module that defines it. The names in `modules` are submodules.
    """

    def load(name: str) -> Any:
        if name in homes:
            return getattr(import_module(f"{package}.{homes[name]}"), name)
        if name in modules:
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
