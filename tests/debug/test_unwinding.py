"""The unwinder, the depot and the symbol reader, built by themselves for both processors."""
import platform
from pathlib import Path

import pytest

from support import SOURCE, compile_program, need, run

HERE = Path(__file__).parent
OTHER = {"x86_64": "aarch64", "aarch64": "x86_64"}[platform.machine()]


class Machine:
    def __init__(self, name):
        native = name == "native"
        self.compiler = "gcc" if native else f"{name}-linux-gnu-gcc"
        self.emulator = [] if native else [need(f"qemu-{name}"), "-L", f"/usr/{name}-linux-gnu"]
        self.flags = ["-O2", "-fomit-frame-pointer", f"-I{SOURCE}/lib/kmem"]
        if name == "aarch64":
            self.flags.append("-mbranch-protection=standard")

    def build(self, *sources, flags=()):
        return compile_program(*sources, flags=[*self.flags, *flags], libs=(),
                               compiler=self.compiler)

    def run(self, *arguments):
        sources = sorted(SOURCE.glob("lib/kmem/debug/stack/*.c"))
        return run(*self.emulator, self.build(HERE / "unwinding.c", *sources), *arguments).stdout


@pytest.fixture(params=["native", OTHER])
def machine(request):
    return Machine(request.param)


@pytest.mark.parametrize("case", ["deep", "odd_frames", "through_libc", "in_thread", "in_handler",
                                  "interrupted", "in_coroutine"])
def test_frames_equal_those_of_libgcc(machine, case):
    machine.run(case)


def test_a_smashed_stack_ends_the_trace(machine):
    machine.run("smashed")


@pytest.mark.parametrize("build_id", ["sha1", "none"])
def test_another_library_at_the_same_address(build_id):
    native = Machine("native")
    plugins = [native.build(HERE / "plugin.c", flags=[
        "-shared", "-fPIC", f"-DFRAME_BYTES={size}", f"-Wl,--build-id={build_id}"])
        for size in (200, 400)]
    native.run("reloaded", *plugins, *plugins)


def test_static_functions_have_names(machine):
    frames = [line.split(".")[0] for line in machine.run("named").splitlines()]
    assert frames[:4] == [f"unwinding {name}" for name in ("descend", "descend", "named", "main")]
    assert frames[4] == "libc"


def test_each_stack_is_stored_once(machine):
    machine.run("stored_once")


def test_only_recursive_stacks_are_shortened_to_save_memory():
    Machine("native").run("over_budget")


def test_a_recalled_stack_equals_that_of_libgcc(machine):
    machine.run("recalling")
