"""Filling a folder with SDPLIB's files."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from http.client import HTTPException
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import urlopen

import cdcs_py as cdcs
from cdcs_py.errors import InputError
from cdcs_py.io.atomic import replacing
from sdplib.files import SUFFIX
from sdplib.reference import references

SOURCE = "https://raw.githubusercontent.com/vsdp/SDPLIB/master/data"
LARGEST_FILE = 2**28  # bytes; far above any file of SDPLIB
TIMEOUT_SECONDS = 60


def download(folder: Path, patterns: Sequence[str], source: str) -> Iterator[Path]:
    """Fetch the matching problems that have a reference value, skipping those already there."""
    if urlsplit(source).scheme not in ("http", "https"):
        raise InputError(f"--source {source!r}: expected an http or https address.")
    library = [name for name in references() if "pegase" not in name]  # the grids are not in it
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in library):
            raise InputError(f"No problem of SDPLIB matches {pattern!r}. Try one like 'maxG*'.")
    folder.mkdir(parents=True, exist_ok=True)
    for name in library:
        path = folder / (name + SUFFIX)
        if any(fnmatchcase(name, pattern) for pattern in patterns or ["*"]) and not path.exists():
            _fetch(f"{source.rstrip('/')}/{path.name}", path)
            yield path


def _fetch(address: str, path: Path) -> None:
    try:
        with urlopen(address, timeout=TIMEOUT_SECONDS) as response:
            content = response.read(LARGEST_FILE)
            if response.length or response.read(1):
                raise InputError("the file was cut short, or is too large")
        with replacing(path, "wb") as file:
            file.write(content)
        cdcs.read(path)  # an error page must not pass for a problem
    except (OSError, HTTPException, ValueError) as error:
        path.unlink(missing_ok=True)
        raise InputError(
            f"{address}: {str(error).rstrip('.')}. Run the command again to go on from here, "
            "or name a mirror with --source."
        ) from None
