"""The connection to a running Dask scheduler."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cdcs_py.errors import InputError

# For a scheduler or a first worker that is just starting. Dask's own default is to try for 30 s.
CONNECT_SECONDS = 5.0


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`, closed on leaving. The cluster keeps running."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. In the project\'s folder, run pip install ".[cluster]".'
        ) from None

    class Closing(Client):
        """Dask leaves a client that failed to start to the garbage collector, which can then
        deadlock with the start of the next one."""

        def start(self, **options: Any) -> None:
            try:
                super().start(**options)
            except Exception:
                self.close()
                raise

    wanted = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"The scheduler's address is empty. {wanted}")
    try:
        client = Closing(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"No Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s. {wanted}"
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot use the scheduler address {address} ({error}). {wanted}"
        ) from None
    # A solve says in one line that its scheduler is lost; Dask would add tracebacks.
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield client
    finally:
        client.close()
        log.setLevel(level)
