"""A live process always goes on, and each way of failing to read one has its own message."""
import os
import re
import signal
import threading
import time
from pathlib import Path

import pytest

from support import SLABINFO, cache_named, compile_program, need, run, slabinfo, slabinfo_json
from support.processes import any_core, started
from support.workload import PROGRAMS, WORKLOAD, workload


def watching(program):
    return started([compile_program(PROGRAMS / "watcher.c", libs=["-lslabscope"]), program.pid])


def of_threads(program, key):
    return [re.search(rf"^{key}:\s+(\w+)", status.read_text(), re.M)[1]
            for status in Path(f"/proc/{program.pid}/task").glob("*/status")]


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def assert_goes_on(program):
    before = program.ask("churn")
    eventually(lambda: program.ask("rounds") != before)
    assert set(of_threads(program, "TracerPid")) == {"0"}


@pytest.fixture
def program():
    with workload(objects=100) as running:
        yield running


def test_watching_does_not_stop_it(program):
    eventually(lambda: set(of_threads(program, "State")) == {"S"})
    time.sleep(0.1)
    before = of_threads(program, "voluntary_ctxt_switches")
    with watching(program) as watcher:
        assert watcher.ask("watch") == "ok"
        assert of_threads(program, "voluntary_ctxt_switches") == before
        assert watcher.ask("exact") == "ok"
        assert of_threads(program, "voluntary_ctxt_switches") != before


def test_hold_stops_every_thread_and_lets_go(program):
    program.ask("churn")
    with watching(program) as watcher:
        assert watcher.ask("hold") == "held"
        assert of_threads(program, "State") == ["t"] * 5
        assert watcher.ask() == "ok"
        assert_goes_on(program)


def test_goes_on_when_the_tool_is_killed(program):
    with watching(program) as watcher:
        assert watcher.ask("hold") == "held"
        os.kill(program.pid, signal.SIGRTMIN)
    assert_goes_on(program)
    eventually(lambda: program.ask("signals") == "1")


def test_no_signal_is_lost(program):
    def send():
        for _ in range(3000):
            os.kill(program.pid, signal.SIGRTMIN)
            time.sleep(0.0001)

    sender = threading.Thread(target=send)
    with watching(program) as watcher:
        sender.start()
        while sender.is_alive():
            assert watcher.ask("exact") == "ok"
    eventually(lambda: program.ask("signals") == "3000")


def test_stopped_process_stays_stopped(program):
    os.kill(program.pid, signal.SIGSTOP)
    eventually(lambda: set(of_threads(program, "State")) == {"T"})
    conn = cache_named(slabinfo_json("--pid", program.pid), "conn")
    assert conn["live_objects"] == program.truth["live"]
    eventually(lambda: set(of_threads(program, "State")) == {"T"})
    os.kill(program.pid, signal.SIGCONT)
    assert_goes_on(program)


def test_thread_that_cannot_stop(program):
    program.ask("vfork")
    with watching(program) as watcher:
        assert watcher.ask("exact") == "ok"
        program.ask()
        assert_goes_on(program)


def test_process_that_is_traced_already(program):
    with watching(program) as watcher:
        assert watcher.ask("hold") == "held"
        document = slabinfo_json("--pid", program.pid, status=None)
    assert any("tracing it already" in note["text"] for note in document["notes"])
    assert cache_named(document, "conn")["live_objects"] == program.truth["live"]


def test_main_thread_has_ended(program):
    program.ask("leave")
    eventually(lambda: "Z" in of_threads(program, "State"))
    conn = cache_named(slabinfo_json("--pid", program.pid), "conn")
    assert (conn["live_objects"], conn["exact"]) == (program.truth["live"], True)


@pytest.mark.parametrize("reading", ["watch", "exact"])
def test_process_ends_while_watched(program, reading):
    with watching(program) as watcher:
        program.process.kill()
        os.waitid(os.P_PID, program.pid, os.WEXITED | os.WNOWAIT)
        assert watcher.ask(reading) == f"process {program.pid} (workload) has ended"
        program.process.wait()
        assert watcher.ask(reading) == f"process {program.pid} (workload) has ended"


def test_process_is_killed_while_held(program):
    with watching(program) as watcher:
        assert watcher.ask("hold") == "held"
        program.process.kill()
        watcher.ask()
        assert program.process.wait(60) == -signal.SIGKILL


def test_process_becomes_another_program(program):
    with watching(program) as watcher:
        program.ask("exec")
        assert "has started another program" in watcher.ask("watch")


def refusal(*command):
    done = run(*command, status=2)
    assert done.stdout == ""
    return done.stderr


def test_no_such_process():
    assert "there is no process 99999999" in refusal(SLABINFO, "--pid", 99999999)


def test_without_libkmem(tmp_path):
    with started(["sh", "-c", "echo; read line"], folder=tmp_path) as shell:
        assert "(sh) does not use libkmem" in refusal(SLABINFO, "--pid", shell.pid)
        core = any_core(shell, tmp_path / "dump")
    assert "dump does not use libkmem" in slabinfo("--core", core, status=2).stderr


def test_denied_attach(program):
    program.ask("hide")
    humble = [] if os.geteuid() else [need("setpriv"), "--bounding-set=-all", "--inh-caps=-all"]
    assert "permission denied to attach" in refusal(*humble, SLABINFO, "--pid", program.pid)


@pytest.mark.kernels
def test_yama_is_explained():
    from kernel import KERNELS, Guest

    program = compile_program(WORKLOAD)
    with Guest(KERNELS["6.1"], programs=[SLABINFO, program]) as guest:
        status, output = guest.attempt(
            f"sleep 100 | {program} 1 1 >/dev/null & sleep 2; "
            f"echo 3 >/proc/sys/kernel/yama/ptrace_scope; {SLABINFO} --pid $! 2>&1")
    assert status == 2 and "kernel.yama.ptrace_scope = 3" in output
