"""The other solvers: `programs` run on an SDPA file, and `libraries` are called from Python."""

import shutil
from importlib.util import find_spec

from cdcs_py.errors import InputError
from sdplib.peers.libraries import LIBRARIES
from sdplib.peers.programs import PROGRAMS

PEERS = (*PROGRAMS, *LIBRARIES)


def how_to_install(peer: str) -> str | None:
    """The command that installs a peer, or None if it is there already."""
    if peer not in PEERS:
        raise InputError(f"--against {peer!r}: the peers are {', '.join(PEERS)}.")
    if peer in PROGRAMS:
        found = shutil.which(PROGRAMS[peer].executable)
        return None if found else f"apt-get install {PROGRAMS[peer].package}"
    return None if find_spec(LIBRARIES[peer].package) else f"pip install {LIBRARIES[peer].package}"
