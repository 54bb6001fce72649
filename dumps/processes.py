"""Starts programs and takes their cores, for the corpus, the tests and the benchmarks."""
import contextlib
import ctypes
import os
import resource
import select
import signal
import subprocess
from pathlib import Path
from typing import Iterator, Mapping, Optional, Sequence, Union

Word = Union[str, int, Path]
PATIENCE = 120
_LIBC = ctypes.CDLL(None)


class Program:
    """A running program with pipes to its standard input and output."""

    def __init__(self, process: "subprocess.Popen[bytes]", folder: Optional[Path]) -> None:
        self.process = process
        self.pid = process.pid
        self.folder = folder
        self.ready = ""

    def read_line(self) -> str:
        """The next line of output without its end; "" once the program has closed it."""
        assert self.process.stdout
        if not select.select([self.process.stdout], [], [], PATIENCE)[0]:
            raise TimeoutError(f"{self.process.args!r} printed nothing")
        return self.process.stdout.readline().decode(errors="surrogateescape").rstrip("\n")

    def ask(self, line: str = "") -> str:
        """Sends a line, and returns the line that answers it."""
        assert self.process.stdin
        self.process.stdin.write(line.encode() + b"\n")
        return self.read_line()


@contextlib.contextmanager
def started(command: Sequence[Word], env: Optional[Mapping[str, str]] = None,
            folder: Optional[Path] = None, stderr: Optional[int] = None) -> Iterator[Program]:
    """Runs a command with `env` added, waits for its first line (`ready`) and kills it at the end.

    kernel_core() needs a `folder` for it to run in.
    """
    with subprocess.Popen([str(word) for word in command], env={**os.environ, **(env or {})},
                          cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=stderr,
                          bufsize=0, preexec_fn=_allow_tracing) as process:
        try:
            program = Program(process, folder)
            program.ready = program.read_line()
            yield program
        finally:
            process.kill()


def _allow_tracing() -> None:
    """Under Yama only an ancestor may attach, unless the program says otherwise."""
    set_ptracer, anyone = 0x59616d61, ctypes.c_ulong(-1)
    _LIBC.prctl(set_ptracer, anyone, 0, 0, 0)


def gcore(pid: int, path: Path) -> Path:
    """Dumps a process with GDB, and lets it go on."""
    done = subprocess.run(["gdb", "-nx", "-batch", "-readnever", "-iex", "set auto-load off",
                           "-iex", "set auto-solib-add off", "-iex", "set debuginfod enabled off",
                           "-p", str(pid), "-ex", f"gcore {path}"],
                          stdin=subprocess.DEVNULL, capture_output=True, text=True,
                          timeout=PATIENCE)
    if done.returncode or not path.exists():
        raise RuntimeError(f"gcore failed: {done.stdout}{done.stderr}")
    return path


def kernel_core_obstacle() -> Optional[str]:
    """Why the kernel would not write a core into a program's folder, if it would not."""
    pattern = Path("/proc/sys/kernel/core_pattern").read_text().strip()
    if not pattern or pattern[0] in "|@" or "/" in pattern:
        return f"this machine's core_pattern sends cores elsewhere: {pattern}"
    if resource.getrlimit(resource.RLIMIT_CORE)[1] != resource.RLIM_INFINITY:
        return "the hard limit on the size of cores is set"
    return None


def kernel_core(program: Program, path: Path) -> Path:
    """Ends a program with SIGSYS, which few catch, and moves its core to `path`."""
    assert program.folder, "start the program in a folder of its own"
    before = set(program.folder.iterdir())
    resource.prlimit(program.pid, resource.RLIMIT_CORE, (resource.RLIM_INFINITY,) * 2)
    program.process.send_signal(signal.SIGSYS)
    program.process.wait(PATIENCE)
    (core,) = set(program.folder.iterdir()) - before
    return core.rename(path)
