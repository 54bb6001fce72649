"""Which heap the commands look at, and how long what is known of it stays good."""
import contextlib
import ctypes
import os
import re
import sys
import time
from typing import Dict, Iterator, List, Optional, Tuple

import gdb

from . import library
from .inferior import Inferior

CORE_FILE = re.compile(r"Local core dump file:\s+`(.*)',\s+file type")


class Progress:
    """A line on the terminal, once work has taken a second."""

    def __init__(self) -> None:
        self._due: Optional[float] = None
        self._shown = False

    def __call__(self, line: bytes) -> None:
        now = time.monotonic()
        if not line:
            self.clear()
        elif self._due is None:
            self._due = now + 1
        elif now >= self._due and os.isatty(2):
            os.write(2, b"\r%s\033[K" % line)
            self._due, self._shown = now + 0.2, True

    def clear(self) -> None:
        if self._shown:
            os.write(2, b"\r\033[K")
        self._due, self._shown = None, False


class Target:
    """A dump at `path`, or else the live inferior."""

    def __init__(self, path: Optional[str], debug_file: Optional[str]) -> None:
        self.progress = Progress()
        self._inferior = None if path else Inferior()
        self._objects: Dict[Tuple[str, str], List[int]] = {}
        self._names: Optional[List[str]] = None
        self.scope = library.Scope(self.progress)
        try:
            self._open(path, debug_file)
        except BaseException:
            self.scope.close()
            raise
        finally:
            self.restore()

    def _open(self, path: Optional[str], debug_file: Optional[str]) -> None:
        if debug_file:
            self.scope.call("set_debug_file", os.fsencode(debug_file))
        if self._inferior:
            self._debugger = self._inferior.describe(self.scope)
            self.scope.call("open_debugger", ctypes.byref(self._debugger))
        elif path == "/proc/kcore":
            self.scope.call("open_kernel")
        elif path:
            self.scope.call("open_core", os.fsencode(path))

    def restore(self) -> None:
        self.progress.clear()
        if self._inferior:
            self._inferior.restore()

    def cache_names(self) -> List[str]:
        if self._names is None:
            self._names = self.scope.cache_names()
        return self._names

    def objects(self, cache: str, state: str) -> List[int]:
        if (cache, state) not in self._objects:
            self._objects[cache, state] = self.scope.objects(cache, state)
        return self._objects[cache, state]


# The dump of `slab open`, and GDB's own target with what tells it from the next one.
_opened: Optional[Target] = None
_followed: Optional[Target] = None
_followed_key: object = None


def _forget(_event: object) -> None:
    """The target is closed at the next command: this may be called from within one."""
    global _followed_key
    _followed_key = None


def _open_with_program(path: Optional[str]) -> Target:
    """GDB's file is the best source of debug info, but the heap can do without it."""
    program = gdb.current_progspace().filename
    if not program or not os.path.isfile(program):
        return Target(path, None)
    try:
        return Target(path, program)
    except library.Failure as failure:
        target = Target(path, None)
        print(f"warning: going on without GDB's file: {failure}", file=sys.stderr)
        return target


def _follow_gdb() -> Target:
    global _followed, _followed_key
    inferior = gdb.selected_inferior()
    key = (inferior.num, inferior.pid, getattr(inferior, "connection_num", None))
    if _followed and key == _followed_key:
        return _followed
    if _followed:
        _followed.scope.close()
        _followed = None
    # The library maps a dump by itself, which is far quicker, and GDB cannot translate a vmcore.
    core = CORE_FILE.search(gdb.execute("info target", to_string=True))
    if not core and not inferior.threads():
        raise library.Failure("there is no heap to look at: run or attach to a program, load a "
                              "core, or use `slab open FILE`")
    _followed, _followed_key = _open_with_program(core[1] if core else None), key
    return _followed


@contextlib.contextmanager
def as_gdb_errors() -> Iterator[None]:
    try:
        yield
    except (library.Failure, gdb.error) as failure:
        raise gdb.GdbError(str(failure)) from None


@contextlib.contextmanager
def current() -> Iterator[Target]:
    with as_gdb_errors():
        target = _opened or _follow_gdb()
        try:
            yield target
        except KeyboardInterrupt:
            # Reads were refused from then on, and the library may have remembered that.
            _forget(None)
            raise
        finally:
            target.restore()


def open_dump(path: str, debug_file: Optional[str]) -> None:
    global _opened
    with as_gdb_errors():
        target = Target(path, debug_file) if debug_file else _open_with_program(path)
    close_dump()
    _opened = target


def close_dump() -> None:
    global _opened
    if _opened:
        _opened.scope.close()
    _opened = None


for _registry in (gdb.events.cont, gdb.events.stop, gdb.events.exited, gdb.events.memory_changed,
                  gdb.events.register_changed, gdb.events.inferior_call, gdb.events.new_objfile,
                  gdb.events.clear_objfiles):
    _registry.connect(_forget)
