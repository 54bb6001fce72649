"""A short run of each fuzz target, with a fixed seed."""
import pytest

from support import fuzzing

RUNS = 1000


@pytest.mark.parametrize("target", fuzzing.TARGETS)
def test_short_run(target, tmp_path):
    log, executions = fuzzing.fuzz(target, tmp_path / "run", "-seed=1", f"-runs={RUNS}")
    assert executions and executions >= RUNS, log[-6000:]
