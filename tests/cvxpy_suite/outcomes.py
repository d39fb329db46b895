"""The outcome of each test, and its comparison with the list of known failures."""

import tomllib
from pathlib import Path

KNOWN = Path(__file__).with_name("known_failures.toml")
PASSED, SKIPPED, FAILED = "passed", "skipped", "failed"
BY_ROUNDING = "By rounding:"  # begins the reason of a test that may also pass


class Outcomes(dict):
    """A pytest plugin that holds each test's outcome by its name. A failure in any phase stays."""

    def pytest_runtest_logreport(self, report):
        if self.get(report.nodeid) != FAILED and (report.when == "call" or not report.passed):
            self[report.nodeid] = report.outcome


def known_failures():
    """The reason for each, by the test's name."""
    return tomllib.loads(KNOWN.read_text("utf-8"))


def complaints(outcomes, known, files):
    """Where the outcomes of the tests in these files differ from the list."""
    failed = [name for name, outcome in outcomes.items() if outcome == FAILED]
    found = [f"{name} fails, and is not listed." for name in failed if name not in known]
    for name, reason in known.items():
        if not reason.strip():
            found.append(f"{name} is listed without a reason.")
        may_pass = reason.startswith(BY_ROUNDING) and outcomes.get(name) == PASSED
        if name.split("::")[0] in files and name not in failed and not may_pass:
            found.append(f"{name} is listed, but is now {outcomes.get(name, 'gone')}.")
    return found
