"""A plain guest for the recorder, with a driver that leaks on request and a program for load."""
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from .cache import HERE
from .images import Kernel
from .qemu import Guest
from .server_parts import driver, program
from .table import KERNELS


@contextmanager
def dripping(kernel: Kernel, programs: Iterable[Path], *, files: Mapping[str, Path] | None = None,
             cpus: int = 2, devices: Iterable[str] = ()) -> Iterator[Guest]:
    own = {"/drip.ko": driver(kernel, "drip"), "/bin/traffic": program("traffic")}
    with Guest(kernel, programs=programs, files={**own, **(files or {})}, cpus=cpus,
               megabytes=384, devices=list(devices)) as guest:
        guest.run("insmod /drip.ko && ip link set lo up && mount -t cgroup2 none /sys/fs/cgroup")
        yield guest


def record_during(guest: Guest, tool: str, meanwhile: str) -> tuple[int, str, str]:
    """Starts a tracer, runs a line of shell once it is attached, and ends it as Ctrl-C does.

    Gives the tracer's exit status and both of its outputs.
    """
    # Only a program in the foreground gets SIGINT, and both tracers sleep once they are attached.
    pid = "$(cat /tmp/pid)"
    status, _ = guest.attempt(
        f"rm -f /tmp/pid; (until [ -s /tmp/pid ] && grep -qs nanosleep /proc/{pid}/stack; do "
        f"sleep 0.2; done; {meanwhile}; kill -INT {pid}) & helper=$!; "
        f"sh -c 'echo $$ >/tmp/pid; exec \"$@\"' - {tool} >/tmp/out 2>/tmp/err; "
        "status=$?; kill $helper 2>/dev/null; wait $helper; (exit $status)")
    return status, guest.run("cat /tmp/out"), guest.run("cat /tmp/err")


def drip(**counts: int) -> str:
    """The line of shell that has the driver do each action so many times."""
    return "; ".join(f"echo {action} {count} >/proc/drip" for action, count in counts.items())


def main() -> None:
    """A shell in such a guest, for the investigation in docs/recording.md."""
    tools = Path(os.environ.get("SLABSCOPE_BUILD", HERE.parents[1] / "build")) / "stage/bin"
    with dripping(KERNELS["6.12"], [tools / "slabinfo"]) as guest, suppress(EOFError):
        guest.run(f"PATH=$PATH:{tools}")
        while True:
            print(guest.attempt(input("# "))[1], end="")


if __name__ == "__main__":
    main()
