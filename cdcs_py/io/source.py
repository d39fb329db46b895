"""What every reader shares: a file or standard input, decompressed and decoded, and warnings."""

import bz2
import codecs
import gzip
import json
import lzma
import os
import sys
import warnings
import zlib
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import IO, Any, TypeVar

from cdcs_py.base import limits
from cdcs_py.errors import InputError, InputWarning

Source = str | os.PathLike[str]
T = TypeVar("T")

COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    ".gz": (b"\x1f\x8b", gzip),
    ".xz": (b"\xfd7zXZ\x00", lzma),
    ".bz2": (b"BZh", bz2),
}
CHUNK = 2**21  # bytes read or parsed at a time: they stay in the cache, and calls cost nothing


def path_text(path: Source) -> str:
    """A caller's path as a string."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__} data.")
    text = os.fsdecode(path)
    if "\0" in text or not text:
        raise InputError(f"{text!r} is not a valid path.")
    return text


def source_name(path: Source) -> str:
    """How messages name a source."""
    return "standard input" if path == "-" else path_text(path)


def warn(place: str, words: str) -> None:
    """Warn of doubtful input at `place`, which names the file and perhaps a line."""
    warnings.warn(f"{place}: {words}", InputWarning, stacklevel=2)


def parse_file(path: Source, parse: Callable[[bytes, str, str], T]) -> T:
    """`parse(content, label, name)`: messages use the label, and what is read gets the name."""
    label = source_name(path)
    name = label if path == "-" else uncompressed_name(path).stem
    with limits.refusing_exhaustion(label):
        return parse(read_bytes(path), label, name)


def uncompressed_name(path: Source) -> Path:
    """The file's name, less an extension that stands for compression."""
    name = Path(Path(path_text(path)).name)
    return Path(name.stem) if name.suffix.lower() in COMPRESSIONS else name


def extension(path: Source) -> str:
    """The extension that names a file's format, in lower case."""
    return uncompressed_name(path).suffix.lower()


def read_bytes(path: Source) -> bytes:
    """The content of a file, or of standard input for "-", decompressed if it is compressed."""
    name = source_name(path)
    with limits.refusing_exhaustion(name):
        try:
            if path == "-":
                data = _read_standard_input(name)
            else:
                with open(path, "rb") as file:
                    _require_room(name, os.fstat(file.fileno()).st_size, held=0)
                    data = _drain(file, name)
        except OSError as error:
            raise InputError(f"{name}: cannot be read: {error.strerror or error}.") from None
        return _decompress(data, name)


def plain_bytes(data: bytes, name: str) -> bytes:
    """Text in an encoding that extends ASCII, with no byte-order mark and with "\\n" line ends."""
    encoding = json.detect_encoding(data)  # it knows only the forms of Unicode
    if not encoding.startswith("utf-8"):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(f"{name}: not a text file, or damaged {encoding} text.") from None
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{name}: this is a zip archive or a saved solution, not a text file.")
    if b"\0" in data:
        raise InputError(f"{name}: not a text file; it holds zero bytes.")
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS's end of file
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def refuse_octave_format(data: bytes, name: str) -> None:
    """Octave's `save` writes a text format of its own, or a binary one, unless told otherwise."""
    if data.startswith((b"# Created by Octave", b"Octave-1-")):
        raise InputError(f"{name}: this is Octave's own format; save the data with -v7.")


def _read_standard_input(name: str) -> bytes:
    if sys.stdin is None:
        raise InputError(f"{name} is closed.")
    if hasattr(sys.stdin, "buffer"):
        return _drain(sys.stdin.buffer, name)
    return sys.stdin.read().encode()


def _require_room(name: str, size: int, held: int) -> None:
    """Refuse `size` bytes unless twice as many fit in memory; `held` of them are there already."""
    limits.require_within(f"{name}: the size in bytes", size, limits.MAX_FILE_BYTES)
    limits.require_memory(f"{name}: reading {size:,} bytes", 2 * size - held)


def _drain(stream: IO[bytes], name: str, packed: int | None = None) -> bytes:
    """Read to the end in pieces, so that a stream past the limits is refused on the way."""
    held = BytesIO()
    while piece := stream.read(CHUNK):
        size = held.tell() + len(piece)
        if packed is not None:
            limits.require_expansion_within(name, packed, size)
        _require_room(name, size, held.tell())
        held.write(piece)
    return held.getvalue()


def _decompress(data: bytes, name: str) -> bytes:
    packed = len(data)
    for _ in range(limits.MAX_NESTING):  # a download may compress a compressed file again
        module = next((m for magic, m in COMPRESSIONS.values() if data.startswith(magic)), None)
        if module is None:
            break
        try:
            with module.open(BytesIO(data)) as stream:
                data = _drain(stream, name, packed)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(
                f"{name}: the compressed data is damaged or cut short ({error})."
            ) from None
    return data
