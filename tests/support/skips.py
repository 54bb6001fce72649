"""A pytest plugin: in CI, a test may skip only for a reason that tests/skips.txt gives."""
import os

import pytest

from support import SOURCE

ALLOWED = tuple(line for line in (SOURCE / "tests/skips.txt").read_text().splitlines()
                if line and not line.startswith("#"))


def judge(report):
    if not (report.skipped and os.environ.get("CI")):
        return
    # An expected failure counts as skipped too, and must lose its mark to count as failed.
    reason = (f"expected to fail: {vars(report).pop('wasxfail')}" if hasattr(report, "wasxfail")
              else report.longrepr[2].removeprefix("Skipped: "))
    if not reason.startswith(ALLOWED):
        report.outcome = "failed"
        report.longrepr = f"skipped for a reason that is not in tests/skips.txt: {reason}"


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    judge((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    judge((yield).get_result())
