"""Lends the library the memory, threads and mappings of the live target that GDB holds."""
import ctypes
import os
import re
from typing import Any, List, Optional, Tuple

import gdb

from . import library

WORD = (1 << 64) - 1
# Newer versions of GDB pad the last column with a blank.
MAPPING = re.compile(r"^ *(0x\w+) +(0x\w+) +0x\w+ +(0x\w+)(?: +([r-][w-][x-][ps]))? *(.*?) *$",
                     re.M)


def _register(name: str) -> Optional[int]:
    """A register of the selected thread. "xmm0.low" and "v0.high" are halves of vectors."""
    name, _, half = name.partition(".")
    try:
        value = gdb.newest_frame().read_register(name)
        if half:
            halves = value["v2_int64"] if name.startswith("xmm") else value["d"]["u"]
            value = halves[int(half == "high")]
        return int(value) & WORD
    except (gdb.error, ValueError):
        return None


def _mappings() -> List[library.Mapping]:
    try:
        listing = gdb.execute("info proc mappings", to_string=True)
    except gdb.error:
        return []
    # GDB shows permissions from version 12 on.
    return [library.Mapping(int(start, 16), int(end, 16), int(offset, 16),
                            os.fsencode(path) or None, not access or "w" in access)
            for start, end, offset, access, path in MAPPING.findall(listing)]


def _is_kernel() -> bool:
    # A guest may be stopped in user mode, but only a whole machine shows its page tables.
    return (_register("cr3") is not None or _register("TTBR1_EL1") is not None
            or gdb.newest_frame().pc() >> 63 == 1)


class Inferior:
    """Good until the target runs again. Call restore() before GDB gets control back."""

    def __init__(self) -> None:
        self._inferior = gdb.selected_inferior()
        self._threads = sorted(self._inferior.threads(), key=lambda thread: thread.num)
        if any(thread.is_running() for thread in self._threads):
            raise library.Failure("the target is running; stop it first with `interrupt -a`")
        self._physical = False
        self._selection: Optional[Tuple[gdb.InferiorThread, gdb.Frame]] = None
        self.is_kernel = _is_kernel()

    def describe(self, scope: library.Scope) -> library.Debugger:
        architecture = gdb.newest_frame().architecture().name()
        ids = [thread.ptid[1] or thread.ptid[2] or thread.ptid[0] for thread in self._threads]
        mappings = [] if self.is_kernel else _mappings()
        physical = library.ReadFn(0)
        if self.is_kernel and self._send("qqemu.PhyMemMode") == "0":
            physical = library.ReadFn(scope.callback(self._read_physical))
        return library.Debugger(
            size=ctypes.sizeof(library.Debugger),
            arch=b"x86_64" if "x86-64" in architecture else architecture.encode(),
            kernel=self.is_kernel,
            read=library.ReadFn(scope.callback(self._read_virtual)),
            read_physical=physical,
            read_register=library.RegisterFn(scope.callback(self._read_register)),
            thread_ids=(ctypes.c_int64 * len(ids))(*ids), thread_count=len(ids),
            mappings=(library.Mapping * len(mappings))(*mappings), mapping_count=len(mappings))

    def restore(self) -> None:
        self._use_physical(False)
        if self._selection:
            (thread, frame), self._selection = self._selection, None
            thread.switch()
            frame.select()

    @staticmethod
    def _send(packet: str) -> str:
        try:
            answer = gdb.execute(f"maintenance packet {packet}", to_string=True)
        except gdb.error:
            return ""
        return answer.rpartition("received: ")[2].strip('"\n')

    def _use_physical(self, wanted: bool) -> None:
        if wanted != self._physical:
            # Noted first: should Ctrl-C come in between, restore() must still switch back.
            self._physical = True
            self._send(f"Qqemu.PhyMemMode:{wanted:d}")
            self._physical = wanted

    def _read(self, address: int, buffer: int, size: int) -> int:
        try:
            ctypes.memmove(buffer, bytes(self._inferior.read_memory(address, size)), size)
        except gdb.MemoryError:
            return 0
        return size

    def _read_virtual(self, address: int, buffer: int, size: int) -> int:
        self._use_physical(False)
        return self._read(address, buffer, size)

    def _read_physical(self, address: int, buffer: int, size: int) -> int:
        self._use_physical(True)
        return self._read(address, buffer, size)

    def _read_register(self, index: int, name: bytes, into: Any) -> bool:
        self._use_physical(False)
        if self._threads[index] != gdb.selected_thread():
            self._selection = self._selection or (gdb.selected_thread(), gdb.selected_frame())
            self._threads[index].switch()
        value = _register(name.decode())
        into[0] = value or 0
        return value is not None
