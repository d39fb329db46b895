"""`cdcs compile`."""

import gc
import os

import click

from cdcs_py.base.text import duration, printable
from cdcs_py.cli.faults import explain, tell
from cdcs_py.cli.signals import on_stop_signal
from cdcs_py.errors import InputError


@click.command(short_help="Compile every kernel now, so that no solve has to.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
def command(quiet: bool) -> None:
    """Compile every kernel for this processor, and cache it. It takes a few minutes, once.

    Run it when you build an image, or on each machine of a cluster. NUMBA_CACHE_DIR chooses the
    folder.
    """
    with on_stop_signal(_end_at_once):
        _compile(quiet)


def _end_at_once() -> None:
    """A KeyboardInterrupt would only end one of the solves, and would wait for LLVM.

    The kernels so far are kept, since each is written in one step.
    """
    status, words = explain(KeyboardInterrupt())
    tell(f"Error: {words}")
    os._exit(status)


def _compile(quiet: bool) -> None:
    from cdcs_py.cli.tour import STOPS
    from cdcs_py.runtime.cache import UNSAVED, cache_folder
    from cdcs_py.runtime.clock import compile_time

    advice = "set NUMBA_CACHE_DIR to a writable one."
    if not (folder := cache_folder()):
        raise InputError(f"No folder can hold the kernels; {advice}")
    # Numba makes millions of small objects, and frequent searches of them add a tenth to the time.
    gc.set_threshold(200_000)
    began = compile_time()
    for k, (title, visit) in enumerate(STOPS.items(), 1):
        if not quiet:
            click.echo(f"{k} of {len(STOPS)}: {title}", err=True)
        visit()
        if UNSAVED:
            raise InputError(
                f"The folder {folder} cannot hold the kernels ({UNSAVED[0]}); {advice}"
            )
    spent = compile_time() - began
    done = f"Compiled in {duration(spent)}" if spent else "Nothing was left to compile"
    click.echo(printable(f"{done}. The kernels are under {cache_folder()}."))
