"""Writing a file so that it is either complete or as it was before."""

import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from cdcs_py.base.limits import refusing_exhaustion
from cdcs_py.errors import InputError
from cdcs_py.io.source import COMPRESSIONS, Source, path_text


@contextmanager
def replacing(path: Source, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a scratch file, in mode "w" or "wb", that replaces `path` if the block succeeds.

    Text is UTF-8, with line ends as written. A device or a pipe is written directly. A failure to
    write is an `InputError`.
    """
    text: dict[str, Any] = {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    options = {} if "b" in mode else text
    with _refusing(path):
        if _is_stream(path):
            with open(path, mode, **options) as file:
                yield file
            return
        with _scratch(path) as (scratch, target):
            with open(scratch, mode, **options) as file:
                yield file
            with open(scratch, "rb+") as written:  # the block may have closed its own handle
                os.fsync(written.fileno())
            with suppress(OSError):
                shutil.copymode(target, scratch)
            os.replace(scratch, target)


@contextmanager
def replacing_compressed(path: Source) -> Iterator[IO[bytes]]:
    """`replacing` in binary mode, with compression if the name ends in .gz, .xz or .bz2."""
    compression = COMPRESSIONS.get(Path(path_text(path)).suffix.lower())
    with refusing_exhaustion(path_text(path)), replacing(path, "wb") as file:
        if compression is None:
            yield file
            return
        with tempfile.TemporaryFile() as plain:  # some writers seek, which a compressor cannot
            yield plain
            plain.seek(0)
            with compression[1].open(file, "wb") as packed:
                shutil.copyfileobj(plain, packed)


def require_writable(path: Source) -> None:
    """Refuse now a path that `replacing` could not write later. Nothing is left behind."""
    with _refusing(path):
        if not _is_stream(path):
            with _scratch(path):
                pass


def _is_stream(path: Source) -> bool:
    given = Path(path_text(path))
    return given.is_char_device() or given.is_fifo()


@contextmanager
def _scratch(path: Source) -> Iterator[tuple[Path, Path]]:
    """A new empty file beside the target of `path`, removed at the end unless it was moved."""
    target = Path(os.path.realpath(path_text(path)))
    if target.is_dir() or path_text(path).endswith(os.sep):
        raise OSError(errno.EISDIR, "it is a folder; name a file")
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, "its folder does not exist")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "the file is read-only")
    scratch = target.with_name(f".cdcs-{secrets.token_hex(8)}.part")
    scratch.touch(exist_ok=False)
    try:
        yield scratch, target
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _refusing(path: Source) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from None
