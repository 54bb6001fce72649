"""Every case of the corpus does what its opening comment states, and its twin is clean."""
import resource
import sys

import pytest
from corpus import trial
from corpus.cases import ALLOCATORS, CASES

from support import BUILD, SOURCE, STAGE, need, run

# gcore is slow, so the rest are read live here. ./run corpus takes a core of each.
FROM_A_CORE = ["overflow", "underflow", "write_after_free", "free_pointer", "double_free"]


@pytest.fixture(autouse=True)
def no_cores_of_aborts():
    before = resource.getrlimit(resource.RLIMIT_CORE)
    resource.setrlimit(resource.RLIMIT_CORE, (0, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_CORE, before)


@pytest.mark.parametrize("name", CASES)
def test_case(name, tmp_path):
    need("gdb")
    case = CASES[name]
    program = case.build_on_libkmem(STAGE, tmp_path)
    problems = []
    for allocator in ALLOCATORS:
        core = name in FROM_A_CORE and allocator == "slub"
        outcome = trial.run_case(case, program, STAGE, allocator, core=core)
        twin = trial.run_case(case, program, STAGE, allocator, twin=True, core=core)
        problems += [f"{allocator}: {text}" for text in
                     trial.surprises(case, allocator, outcome) + trial.false_alarms(twin)]
    assert not problems


@pytest.mark.guest
def test_the_manual_shows_the_tables_that_the_command_prints():
    def rows(text):
        # What the peers catch changes with their versions; ours are the columns before them.
        return [[cell.strip(" -") for cell in line.split("|")[1:9]]
                for line in text.splitlines() if line.startswith("|")]

    need("valgrind")
    printed = rows(run(sys.executable, SOURCE / "dumps/corpus/table.py", "--build", BUILD,
                       timeout=880).stdout)
    shown = rows((SOURCE / "docs/corpus.md").read_text())
    assert len(printed) > len(CASES)
    assert [row for row in printed if row not in shown] == []
