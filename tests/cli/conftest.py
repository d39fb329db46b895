import pytest

from tests.cycles import INFEASIBLE, write_cycle


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Each test runs in a folder of its own that holds a few problems."""
    monkeypatch.chdir(tmp_path)
    for n in (5, 7, 401):
        write_cycle(tmp_path / f"c{n}.dat-s", n)
    (tmp_path / "infeasible.dat-s").write_text(INFEASIBLE)
    (tmp_path / "broken.dat-s").write_text(INFEASIBLE + "1 1 7 9 1.0\n")
