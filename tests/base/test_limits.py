import gzip
import subprocess
import sys

import pytest
from scipy import sparse

from cdcs_py import InputError, models
from cdcs_py.base import limits
from cdcs_py.runtime import threads

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
import cdcs_py
for path in sys.argv[1:]:
    try:
        print("read", cdcs_py.read(path))
    except cdcs_py.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_huge_files_are_refused_under_a_memory_cap(tmp_path, request):
    files = {
        "order": (b"1\n1\n49000000\n1\n1 1 1 1 1\n", "needs about"),
        "rows": (b"99000000\n1\n2\n1\n", "file ends after 1 of"),
        "blocks": (b"1\n49000000\n2\n1\n", "file ends after 2 of"),
        "more rows": (b"1e12\n1\n2\n1\n", "limit of 100,000,000"),
        "bomb": (gzip.compress(b"0" * 2**24) * 96, "decompressed size is above the limit"),
        "hole": (b"", "needs about"),
    }
    for name, (data, _) in files.items():
        (tmp_path / name).write_bytes(data)
    with open(tmp_path / "hole", "wb") as file:
        file.truncate(3 * 10**9)
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *(tmp_path / name for name in files)],
        capture_output=True,
        text=True,
        cwd=request.config.rootpath,
        check=True,
    )
    messages = run.stdout.splitlines()
    for message, (_, cause) in zip(messages, files.values(), strict=True):
        assert cause in message


def test_graphs_and_generators_are_refused_before_they_fill_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**8)
    (tmp_path / "graph").write_text("1000000 1\n1 2 1\n")
    for make in (
        lambda: models.read_graph(tmp_path / "graph"),
        lambda: models.theta_problem(sparse.coo_array((10**6, 10**6))),
        lambda: models.sparse_graph(10**6, 2),
        lambda: models.band(1000, 9, rows=1000),
    ):
        with pytest.raises(InputError, match="needs about .* 0.10 GB available"):
            make()


@pytest.mark.parametrize(
    ("membership", "folder", "names"),
    [
        ("0::/job/step", "", ("memory.max", "memory.current", "inactive_file")),
        (
            "3:cpu:/\n2:memory:/job/step",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_limit_of_an_enclosing_cgroup_counts(tmp_path, monkeypatch, membership, folder, names):
    for group, limit in ("job", "5000"), ("job/step", "max"):
        place = tmp_path / folder / group
        place.mkdir(parents=True)
        (place / names[0]).write_text(limit)
        (place / names[1]).write_text("3000")
        (place / "memory.stat").write_text(f"anon 1\n{names[2]} 500\n")
    (tmp_path / "cgroup").write_text(membership)
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    assert limits.available_memory() == 2500


@pytest.mark.parametrize(
    ("membership", "files", "count"),
    [
        ("0::/job/step", {"job/cpu.max": "350000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "6400000 100000"}, 8),
        # A container sees its own group at the root, under the name that the host gave it.
        ("2:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "2000", "cpu/cpu.cfs_period_us": "1000"}, 2),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}, 8),
        ("", {}, 8),
    ],
)
def test_the_threads_stay_within_a_cpu_quota(tmp_path, monkeypatch, membership, files, count):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(threads, "cpu_quota", limits.cpu_quota.__wrapped__)
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert threads.available_threads() == count
