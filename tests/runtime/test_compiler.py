"""The compile cache, on a package of one small kernel."""

import os
import subprocess
import sys
import zipfile

import pytest

MODULES = {
    "__init__.py": "import gc; gc.disable()",  # searching Numba's objects would slow every start
    "helper.py": """
from cdcs_py.runtime.compiler import inner

@inner
def twice(x):
    return 2 * x
""",
    "__main__.py": """
from cdcs_py.runtime.clock import on_compile
from small.work import work

def report(x):
    compiled = []
    with on_compile(lambda: compiled.append(True)):
        print(work(x), "compiled" if compiled else "loaded")

report(3)
report(0.25)
import gc; gc.freeze()
""",
    "work.py": """
from cdcs_py.runtime.compiler import fast_kernel
from small.helper import twice

@fast_kernel
def work(x):
    return twice(x) + 1
""",
}
COMPILED, LOADED = ["7 compiled", "1.5 compiled"], ["7 loaded", "1.5 loaded"]


class Package:
    def __init__(self, folder, root):
        self.folder = folder / "small"
        for name, text in MODULES.items():
            self.write(name, text)
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_CACHE")}
        self.environment["PYTHONPATH"] = os.pathsep.join([str(folder), str(root)])

    def write(self, name, text):
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_text(text)

    def start(self):
        line = [sys.executable, "-B", "-P", "-m", "small"]
        return subprocess.Popen(line, env=self.environment, stdout=subprocess.PIPE, text=True)

    def run(self, process=None):
        process = process or self.start()
        lines = process.communicate(timeout=300)[0].splitlines()
        assert process.returncode == 0
        return lines

    def cached(self, suffix):
        return sorted(self.folder.glob(f"__pycache__/*{suffix}"))


@pytest.fixture
def package(tmp_path, request):
    return Package(tmp_path, request.config.rootpath)


def test_two_first_runs_at_once_leave_a_cache_that_follows_the_source(package):
    for process in [package.start(), package.start()]:
        assert [line.split()[0] for line in package.run(process)] == ["7", "1.5"]
    package.run()  # a race may have cost one signature its entry
    assert package.run() == LOADED
    package.write("helper.py", MODULES["helper.py"].replace("2 *", "4 *"))
    assert package.run() == ["13 compiled", "2.0 compiled"]


IMPORTS = {
    "listed": ("from small.listed.numbers import (\n    OTHER,\n    STEP,\n)", "STEP"),
    "module": ("from small.module import numbers", "numbers.STEP"),
    "renamed": ("import math, small.renamed.numbers as numbers", "numbers.STEP"),
    "relative": ("from .relative import DERIVED", "DERIVED"),
}


def test_a_changed_constant_of_another_module_is_noticed(package):
    """Each form of import has a kernel and a package of constants to itself."""
    main = MODULES["__main__.py"].replace("from small.work import work", "")
    main = main.replace("report(3)\nreport(0.25)\n", "")
    for form, (statement, name) in IMPORTS.items():
        work = MODULES["work.py"].replace("+ 1", f"+ {name}")
        package.write(f"work_{form}.py", f"{statement}\n{work}")
        package.write(f"{form}/__init__.py", "")
        main += f"from small.work_{form} import work\nreport(3)\nreport(0.25)\n"
    package.write("relative/__init__.py", "from .numbers import STEP as DERIVED")
    package.write("__main__.py", main)
    for names, expected in (
        ("OTHER, STEP", COMPILED),
        ("STEP, OTHER", ["6 compiled", "0.5 compiled"]),
    ):
        for form in IMPORTS:
            package.write(f"{form}/numbers.py", f"{names} = range(2)")
        assert package.run() == expected * len(IMPORTS)


def test_reordered_fields_of_an_argument_are_noticed(package):
    package.write("work.py", MODULES["work.py"].replace("twice(x)", "twice(x.wanted)"))
    main = MODULES["__main__.py"].replace("work(x)", "work(Pair(wanted=x, other=0 * x))")
    for fields in ("wanted other", "other wanted"):
        pair = f"import collections\nPair = collections.namedtuple('Pair', {fields!r})"
        package.write("__main__.py", pair + main)
        assert package.run() == COMPILED


def test_an_upgrade_under_a_running_process_leaves_no_old_code(package):
    newer = MODULES["helper.py"].replace("2 *", "4 *")
    upgrade = f"open({str(package.folder / 'helper.py')!r}, 'w').write({newer!r})\nreport(3)"
    package.write("__main__.py", MODULES["__main__.py"].replace("report(3)", upgrade))
    assert package.run() == COMPILED
    assert package.run() == ["13 compiled", "2.0 compiled"]
    package.write("unrelated.py", "STEP = 5")
    assert package.run() == ["13 loaded", "2.0 loaded"]


def test_a_damaged_cache_is_rebuilt(package):
    assert package.run() == COMPILED
    first, second = package.cached(".nbc")
    code = bytearray(first.read_bytes())
    second.write_bytes(code)  # the code of another signature
    code[500:1000] = bytes(500)
    first.write_bytes(code)
    assert package.run() == COMPILED

    (index,) = package.cached(".nbi")
    index.write_bytes(index.read_bytes()[:50])
    assert package.run() == COMPILED
    assert package.run() == LOADED


def test_an_install_that_cannot_be_written_to(package, tmp_path):
    """Files stand where the folders would go, since permissions do not stop root."""
    (package.folder / "__pycache__").touch()
    home = tmp_path / "home"
    package.environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    home.touch()
    assert package.run() == COMPILED

    home.unlink()
    assert package.run() == COMPILED
    assert package.run() == LOADED


def test_a_package_in_a_zip_file_is_cached_and_follows_the_source(package, tmp_path, request):
    """cdcs_py is zipped with it."""
    archive, ours = tmp_path / "both.zip", request.config.rootpath / "cdcs_py"
    package.environment |= {"PYTHONPATH": str(archive), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    package.write("__init__.py", "import cdcs_py.runtime.pool as it\nassert '.zip' in it.__file__")

    def pack():
        with zipfile.ZipFile(archive, "w") as file:
            for folder in ours, package.folder:
                for source in folder.rglob("*.py"):
                    file.write(source, source.relative_to(folder.parent))

    pack()
    assert package.run() == COMPILED
    assert package.run() == LOADED
    package.write("helper.py", MODULES["helper.py"].replace("2 *", "4 *"))
    pack()
    assert package.run() == ["13 compiled", "2.0 compiled"]


RENAMING = """
import inspect
from numba.core import caching

exec(inspect.getsource(caching).replace("_cache_file", "_renamed"), vars(caching))
import numba.core.dispatcher
numba.core.dispatcher.FunctionCache = caching.FunctionCache
"""


def test_with_other_private_names_in_numba_its_plain_cache_follows_the_source(package):
    package.write("__init__.py", RENAMING)
    assert package.run() == COMPILED
    assert package.run() == LOADED
    package.write("helper.py", MODULES["helper.py"].replace("2 *", "4 *"))
    assert package.run() == ["13 compiled", "2.0 compiled"]
