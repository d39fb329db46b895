import csv
import errno
import os
import subprocess
import sys

import pytest

from cdcs_py import InputError
from cdcs_py.io.atomic import replacing, require_writable
from cdcs_py.io.source import plain_bytes
from cdcs_py.io.tables import write_csv


@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, fault, seen):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(seen), replacing(path, "w") as file:
        file.write("new")
        file.flush()
        raise fault
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_links_and_permissions_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    with replacing(link, "wb") as file:
        file.write(b"new")
    assert link.is_symlink() and target.read_text() == "new"
    assert target.stat().st_mode & 0o777 == 0o640


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with replacing(tmp_path / "pipe", "w") as file:
        file.write("through")
    assert os.read(reader, 100) == b"through"
    os.close(reader)


def test_unwritable_paths_are_refused_ahead(tmp_path):
    require_writable(tmp_path / "fine")
    for path in tmp_path, tmp_path / "no" / "file", f"{tmp_path}/new/", tmp_path / ("x" * 300):
        with pytest.raises(InputError, match="cannot be written"):
            require_writable(path)
    assert not list(tmp_path.iterdir())


def test_text_in_a_table_stays_text(tmp_path):
    write_csv(tmp_path / "t", ["=a"], [["=1+1", " @x", "-a", "a,\n\x1b", -1e-9, "-2.5", None]])
    assert list(csv.reader((tmp_path / "t").read_text().splitlines())) == [
        ["'=a"],
        ["'=1+1", "' @x", "'-a", r"a,\n\x1b", "-1e-09", "-2.5", ""],
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32-be"])
def test_text_is_decoded(encoding):
    assert plain_bytes("Lovász\r\n€\r".encode(encoding), "t").decode() == "Lovász\n€\n"


def test_tables_and_problems_load_no_compiler(request):
    code = "import sys, cdcs_py.io.tables, cdcs_py.io.problems; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=request.config.rootpath).returncode == 0
