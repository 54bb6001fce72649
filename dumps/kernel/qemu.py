"""A running guest: software emulation, no network, a shell on its serial port."""
import json
import os
import re
import select
import socket
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from .cache import RecipeError
from .images import Kernel
from .initramfs import pack, with_libraries
from .machines import MACHINES

# Emulation on a loaded host is slow enough to trip the kernel's watchdogs.
PATIENT = ("loglevel=1 panic=-1 oops=panic no_timer_check tsc=reliable nowatchdog "
           "rcupdate.rcu_cpu_stall_suppress=1 cryptomgr.notests")
# With a thread for each CPU, QEMU can keep a translation of code that another CPU has just patched.
# The kernel then meets an int3 that it had taken back, and dies.
ONE_THREAD = "tcg,thread=single"
END_OF_OUTPUT = re.compile(rb"\n@@done (\d+)\n$")
SILENCE_SECONDS = 1800


class Guest:
    """Boots on entering a `with` block, and is gone after it.

    `files` maps paths in the guest to files here. `programs` keep their paths, and bring their
    shared libraries. `gdb_socket` is where the GDB stub listens.
    """

    def __init__(self, kernel: Kernel, *, append: str = "", megabytes: int = 512, cpus: int = 4,
                 files: Mapping[str, Path] | None = None, programs: Iterable[Path] = (),
                 cpu_features: str = "", devices: Sequence[str] = ()) -> None:
        self.kernel = kernel
        self.cpus = cpus
        self._files = {**with_libraries(programs), **(files or {})}
        machine = MACHINES[kernel.arch]
        if machine.granule:
            megabytes += machine.granule - megabytes % machine.granule
        self.command_line = f"console={machine.console} {PATIENT} {append}".strip()
        self._command = [f"qemu-system-{machine.emulator}", "-machine", machine.board,
                         "-cpu", machine.cpu + cpu_features, "-accel", ONE_THREAD, "-nodefaults",
                         "-no-reboot", "-nic", "none", "-display", "none", "-serial", "stdio",
                         *(["-device", "vmcoreinfo"] if machine.takes_vmcoreinfo else []),
                         "-smp", f"{cpus}", "-m", f"{megabytes}",
                         *(self._nodes(megabytes) if machine.has_nodes else []), *devices,
                         "-append", self.command_line]

    def _nodes(self, megabytes: int) -> list[str]:
        half = self.cpus // 2
        if not half:
            return []
        return ["-smp", f"sockets={self.cpus}", *(word for node in (0, 1) for word in (
            "-object", f"memory-backend-ram,id=ram{node},size={megabytes // 2}M", "-numa",
            f"node,memdev=ram{node},cpus={node * half}-{self.cpus - 1 if node else half - 1}"))]

    def __enter__(self) -> "Guest":
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="guest")))
            self.gdb_socket = scratch / "gdb"
            self._complaints = scratch / "stderr"
            ours, theirs = socket.socketpair()
            with ours, theirs, self._complaints.open("wb") as complaints:
                self._monitor = stack.enter_context(ours.makefile("rwb", buffering=0))
                self._qemu = stack.enter_context(subprocess.Popen(
                    [*self._command, "-kernel", self.kernel.folder() / "vmlinuz",
                     "-initrd", pack(self.kernel, self._files, scratch / "initrd"),
                     "-gdb", f"unix:{self.gdb_socket},server=on,wait=off",
                     "-chardev", f"socket,id=qmp,fd={theirs.fileno()}", "-mon", "qmp,mode=control"],
                    stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=complaints,
                    pass_fds=[theirs.fileno()], bufsize=0))
            stack.callback(self._qemu.kill)
            self._read_output()
            self.monitor("qmp_capabilities")
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _read_output(self) -> tuple[int, str]:
        assert self._qemu.stdout
        output = bytearray()
        while not (end := END_OF_OUTPUT.search(output, max(0, len(output) - 20))):
            ready, _, _ = select.select([self._qemu.stdout], [], [], SILENCE_SECONDS)
            data = os.read(self._qemu.stdout.fileno(), 1 << 16) if ready else b""
            if not data:
                raise RecipeError(f"the {self.kernel.name} guest {'died' if ready else 'hangs'}:\n"
                                  + output[-6000:].decode(errors="replace")
                                  + self._complaints.read_text())
            output += data
        return int(end[1]), output[:end.start()].decode(errors="surrogateescape")

    def attempt(self, line: str) -> tuple[int, str]:
        """Runs one line of shell as root. Gives its status, and both outputs as one text."""
        assert self._qemu.stdin and "\n" not in line
        self._qemu.stdin.write(line.encode() + b"\n")
        return self._read_output()

    def run(self, line: str) -> str:
        status, output = self.attempt(line)
        if status:
            raise RecipeError(f"`{line}` exited with {status} in the guest:\n{output[-4000:]}")
        return output

    def monitor(self, command: str, **arguments: object) -> None:
        self._monitor.write(json.dumps({"execute": command, "arguments": arguments}).encode())
        for line in self._monitor:
            reply = json.loads(line)
            if "return" in reply:
                return
            if "error" in reply:
                raise RecipeError(f"QEMU refused {command}: {reply['error']['desc']}")
        raise RecipeError(f"QEMU ended during {command}")

    def dump(self, targets: Mapping[str, Path]) -> None:
        """Writes one instant of the guest's memory in each of QEMU's formats given."""
        self.monitor("stop")
        for form, path in targets.items():
            self.monitor("dump-guest-memory", paging=False, format=form, protocol=f"file:{path}")
        self.monitor("cont")
