"""A program that knows its own heap, and a probe of the readers below the public API."""
import contextlib
import json
import shutil

from support import BUILD, SOURCE, STAGE, compile_program, left_out, need, run
from support.processes import started

PROGRAMS = SOURCE / "tests/process/programs"
WORKLOAD = PROGRAMS / "workload.c"


@contextlib.contextmanager
def workload(folder=None, env=None, threads=4, objects=1000, program=None):
    """The running program. `truth` is what it says of itself."""
    with started([program or compile_program(WORKLOAD), threads, objects], env, folder) as running:
        running.truth = json.loads(running.ready)
        yield running


def line_of(comment):
    (number,) = [number for number, line in enumerate(WORKLOAD.read_text().splitlines(), 1)
                 if f"/* {comment} */" in line]
    return f"workload.c:{number}"


def private_copy(folder):
    """The workload and a libkmem of its own, which a test may strip or delete, and their env."""
    folder.mkdir()
    program = shutil.copy(compile_program(WORKLOAD), folder / "workload")
    library = shutil.copy(STAGE / "lib/libkmem.so.0", folder / "libkmem.so.0")
    return program, library, {"LD_LIBRARY_PATH": str(folder)}


def probe(*args, **kwargs):
    libs = run(need("pkg-config"), "--libs", "libdw", "libelf").stdout.split()
    libs += ["-liberty"] * ("DEMANGLE" not in left_out())
    program = compile_program(PROGRAMS / "probe.c", BUILD / "lib/inspect/.libs/libinspect.a",
                              flags=[f"-I{SOURCE}/lib/inspect"], libs=libs)
    return run(program, *args, **kwargs).stdout.splitlines()


def assert_threads(target, truth):
    """The registers read from a PID or core agree with what each thread said of itself."""
    seen = {tid: rest for tid, *rest in (map(int, row.split()) for row in probe("threads", target))}
    assert len(seen) == len(truth["threads"]) + 1
    for tid, frame, thread_pointer in truth["threads"]:
        assert 0 <= frame - seen[tid][0] < 1 << 16
        assert seen[tid][1] == thread_pointer
