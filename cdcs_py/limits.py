"""The largest input accepted. Anything beyond is refused before memory is set aside for it."""

from cdcs_py.errors import InputError

MAX_ORDER = 50_000_000  # summed over the blocks
MAX_ROWS = 100_000_000
MAX_ENTRIES = 1_000_000_000
MAX_FILE_BYTES = 16 * 2**30  # after decompression


def require_within(what: str, size: float, limit: int) -> None:
    """Refuse a `size` past its `limit`; `what` names the place and the quantity."""
    if size > limit:
        raise InputError(f"{what} is {size:,.0f}, above the limit of {limit:,}.")
