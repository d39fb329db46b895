"""The largest input accepted, and the memory and processor time that this process is allowed.

Anything too large is refused before memory is set aside for it.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from cdcs_py.errors import InputError

# Each of these three takes tens of gigabytes, and keeps every index within `MAX_INDEX`.
MAX_ORDER = 50_000_000  # summed over the blocks
MAX_ROWS = 100_000_000
MAX_ENTRIES = 1_000_000_000
MAX_INDEX = 2**31 - 1  # what 32 bits hold, as in `Entries` and in MATLAB files before version 7.3
# The rows that a file's matrix constraints take, beyond its coefficients. A header of a few bytes
# could otherwise ask for gigabytes.
MAX_UNSTATED_ROWS = 10_000_000
MAX_FILE_BYTES = 16 * 2**30  # after decompression: about `MAX_ENTRIES` short lines
MAX_NESTING = 8  # of compressions or structs: more than any format needs, and a cycle must end
MAX_DENSE_SOLUTION_ORDER = 5_000  # a .sol file of this order has 12 million lines, about 400 MB

# The least memory that analysing a problem takes, however few entries it has.
BYTES_PER_VERTEX = 300
# A Krylov method takes fewer steps where its basis would pass 400 MB, which no prediction counts.
BASIS_NUMBERS = 50_000_000

# Real problems compress by a factor of 3 to 50. A file that passes this size while it expands by
# more than this factor is refused there, long before it reaches MAX_FILE_BYTES.
ANY_EXPANSION_BYTES = 256 * 2**20
MAX_EXPANSION = 200

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# By cgroup controller ("" for cgroups version 2): the files that hold the limit and the memory in
# use, and the key in memory.stat of the part that can be reclaimed.
_MEMORY_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
# Likewise, the files that hold the processor time allowed in each period, and the period.
_QUOTA_FILES = {"": ("cpu.max",), "cpu": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def require_within(what: str, size: float, limit: int) -> None:
    """Refuse a `size` past its `limit`; `what` names the place and the quantity."""
    if size > limit:
        shown = f"{size:,.0f}" if size < 1e18 else "over 1e18"
        raise InputError(f"{what} is {shown}, above the limit of {limit:,}.")


def require_order(name: str, order: int) -> None:
    """Refuse too large an `order`: the total of the blocks, or the vertices of a graph."""
    require_within(f"{name}: the number of vertices", order, MAX_ORDER)
    require_memory(f"{name}: any work on {order:,} vertices", BYTES_PER_VERTEX * order)


def require_expansion_within(name: str, packed: int, unpacked: int) -> None:
    """Refuse compressed data that unpacks to too much."""
    limit = min(MAX_FILE_BYTES, max(ANY_EXPANSION_BYTES, MAX_EXPANSION * packed))
    if unpacked > limit:
        raise InputError(
            f"{name}: the decompressed size is above the limit of {limit:,} bytes for a file of "
            f"{packed:,} bytes. If the file is sound, store it uncompressed."
        )


def require_memory(what: str, needed: float) -> None:
    """Refuse work that needs more bytes than are available; `what` names the place and the work."""
    if needed > 2**24 and needed > (available := available_memory()):  # small needs skip the probe
        raise InputError(
            f"{what} needs about {needed / 1e9:,.2f} GB of memory, above the limit of "
            f"{available / 1e9:,.2f} GB available."
        )


@contextmanager
def refusing_exhaustion(name: str) -> Iterator[None]:
    """Turn a failed allocation, which an estimate did not foresee, into a refusal."""
    try:
        yield
    except MemoryError:
        raise InputError(f"{name}: too large for the limit of the memory available.") from None


def available_memory() -> int:
    """The bytes that this process can still allocate, under its own limits and its cgroup's."""
    import psutil

    room = [psutil.virtual_memory().available, *_cgroup_room()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for resource, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limit = process.rlimit(resource)[0]
            if limit != psutil.RLIM_INFINITY:
                room.append(limit - taken)
    return max(0, min(room))


@cache
def cpu_quota() -> float:
    """How many cores' worth of time this process's cgroups allow it; infinite with no quota."""
    cores = math.inf
    for controller, names in _QUOTA_FILES.items():
        for folder in _cgroups(controller):
            with suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    cores = min(cores, quota / period)
    return cores


def _cgroup_room() -> list[int]:
    """What is left under each memory limit of this process's cgroups."""
    room = []
    for controller, (limit, usage, reclaimable) in _MEMORY_FILES.items():
        for folder in _cgroups(controller):
            with suppress(OSError, ValueError):  # no such file, or "max"
                left = int((folder / limit).read_text()) - int((folder / usage).read_text())
                stat = (folder / "memory.stat").read_text().split()
                room.append(left + int(dict(zip(stat[::2], stat[1::2])).get(reclaimable, 0)))
    return room


def _cgroups(controller: str) -> list[Path]:
    """The folders of this process's cgroup under a controller, and of its ancestors."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                return [_CGROUPS / controller / part for part in (group, *group.parents)]
    return []
