"""A plain guest for the recorder, with a driver that leaks on request and a program for load."""
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from .images import Kernel
from .qemu import Guest
from .server_parts import driver, program


@contextmanager
def dripping(kernel: Kernel, programs: Iterable[Path], *, files: Mapping[str, Path] | None = None,
             append: str = "", cpus: int = 2, devices: Iterable[str] = ()) -> Iterator[Guest]:
    own = {"/drip.ko": driver(kernel, "drip"), "/bin/traffic": program("traffic")}
    with Guest(kernel, programs=programs, files={**own, **(files or {})}, append=append, cpus=cpus,
               megabytes=384, devices=list(devices)) as guest:
        guest.run("insmod /drip.ko && ip link set lo up && mount -t cgroup2 none /sys/fs/cgroup")
        yield guest
