"""What the views say of a process."""
import signal

import pytest
from support import SOURCE, compile_program, need, run, slabinfo, slabinfo_json
from support.processes import gcore, started


@pytest.fixture
def fall():
    return compile_program(SOURCE / "tests/context/fall.c")


def test_a_core_names_the_signal_the_address_and_the_stack(fall, tmp_path):
    core = tmp_path / "core"
    run(need("gdb"), "-nx", "-batch", "-ex", "run", "-ex", f"gcore {core}", fall)
    crash = slabinfo_json("--core", core, "--context")["context"]["crash"]
    assert (crash["signal"], crash["address"], crash["task"]) == (signal.SIGSEGV, "0x18", fall.name)
    assert [frame.split("+")[0] for frame in crash["stack"][:3]] == ["stumble", "walk", "main"]
    assert "Crashed: Segmentation fault" in slabinfo("--core", core, "--context").stdout


def test_a_process_that_lives_has_no_crash_and_none_of_a_kernels_things(fall, tmp_path):
    with started([fall]) as program:
        for source in (["--pid", program.pid], ["--core", gcore(program, tmp_path / "core")]):
            context = slabinfo_json(*source, "--context")["context"]
            assert (context["target"], context["crash"]) == ("process", None)
        for view in ("log", "memory", "dentries", "kernfs", "packets", "dying"):
            assert "only a kernel" in slabinfo(*source, f"--{view}", status=2).stderr
