"""Names of a package that load on first use, and attributes that are computed then."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any, Generic, TypeVar

from cdcs_py.base.forks import FORKS

T = TypeVar("T")


class cached_property(Generic[T]):
    """That of `functools`, without the lock that all instances share in Python 3.11.

    That lock makes solves on different threads wait for each other, and hangs a forked child.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, _: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


def loader(
    package: str, homes: Mapping[str, Sequence[str]], modules: Sequence[str] = ()
) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, which imports on first use.

    `homes` lists the names that each module defines. The names in `modules` are submodules.
    """
    home_of = {name: home for home, names in homes.items() for name in names}

    def load(name: str) -> Any:
        with FORKS.closed():
            if name in home_of:
                return getattr(import_module(f"{package}.{home_of[name]}"), name)
            if name in modules:
                return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
