"""The checks can fail: each is shown something that it must catch."""
import re
import sys

import pytest
from kernel import KERNELS

from support import SOURCE, run
from support.skips import ALLOWED

TESTS = SOURCE / "tests"


def run_pytest(*words, **options):
    return run(sys.executable, "-B", "-m", "pytest", "-c", TESTS / "pytest.ini", *words,
               **options).stdout


@pytest.mark.parametrize("source, status", [
    ("def test(): pytest.skip('strace cannot trace here')", 0),
    ("def test(): pytest.skip('not today')", 1),
    ("@pytest.mark.skip\ndef test(): pass", 1),
    ("@pytest.mark.xfail\ndef test(): assert False", 1),
    ("pytest.importorskip('no_such_module')", 2)])
def test_ci_fails_on_a_skip_that_is_not_listed(tmp_path, source, status):
    (tmp_path / "test_it.py").write_text(f"import pytest\n{source}\n")
    said = run_pytest(tmp_path, status=status, env={"CI": "true"})
    assert ("not in tests/skips.txt" in said) == bool(status)


def test_each_listed_skip_is_still_in_use():
    code = "".join(path.read_text() for path in [*TESTS.rglob("*.py"), *SOURCE.glob("dumps/*.py")]
                   if path.name != "test_checks.py")
    assert [reason for reason in ALLOWED if reason not in code] == []


def test_ci_has_the_newest_kernel_arm64_and_the_sanitizers():
    newest = max((name for name in KERNELS if re.fullmatch(r"\d+\.\d+", name)),
                 key=lambda name: [*map(int, name.split("."))])
    chosen = run_pytest("--level=guest", "--collect-only", TESTS / "kernel/test_counts.py",
                        TESTS / "kernel/test_validation.py", TESTS / "dumps/test_damaged_dumps.py")
    for wanted in (f"[{newest}-clean", f"[{newest}-faults", "arm64-clean", "arm64-faults",
                   "sanitized"):
        assert wanted in chosen


@pytest.mark.full
def test_a_sanitizers_report_fails_a_test_that_accepts_any_status(tmp_path):
    # A preloaded library hands the tool a string with no end.
    (tmp_path / "unended.c").write_text("""
        #include <stdlib.h>
        #include <string.h>
        char *optarg;
        int getopt_long(void) { optarg = memset(malloc(8), 'x', 8); return puts(optarg); }""")
    run("gcc", "-w", "-shared", "-fPIC", "-o", tmp_path / "unended.so", tmp_path / "unended.c")
    (tmp_path / "test_damaged.py").write_text(
        "from support import slabinfo\n"
        f"def test(): slabinfo('-h', status=None, env={{'LD_PRELOAD': '{tmp_path}/unended.so'}})")
    said = run_pytest(TESTS / "conftest.py", tmp_path, "--level=guest", "-k", "sanitized",
                      status=1, timeout=880)
    assert "heap-buffer-overflow" in said
