"""libslabscope through ctypes. The structs follow <slabscope/inspect.h>."""
import contextlib
import ctypes
import functools
import os
import sys
from ctypes import (CFUNCTYPE, POINTER, c_bool, c_char_p, c_int, c_int64, c_size_t, c_uint64,
                    c_void_p)
from typing import Any, Callable, Dict, Iterator, List, Optional, Sequence, Tuple

Options = Sequence[Tuple[str, str]]

FAILED, INCOMPLETE = 2, 3
STATES = ("live", "free", "unknown")
WATCH = 0

ReadFn = CFUNCTYPE(c_size_t, c_void_p, c_uint64, c_void_p, c_size_t)
RegisterFn = CFUNCTYPE(c_bool, c_void_p, c_size_t, c_char_p, POINTER(c_uint64))
WriteFn = CFUNCTYPE(c_bool, c_void_p, c_void_p, c_size_t)
ObjectFn = CFUNCTYPE(c_bool, c_void_p, c_uint64, c_int)
ProgressFn = CFUNCTYPE(None, c_void_p, c_char_p, c_uint64, c_uint64)


class Mapping(ctypes.Structure):
    _fields_ = [("start", c_uint64), ("end", c_uint64), ("file_offset", c_uint64),
                ("path", c_char_p), ("writable", c_bool)]


class Debugger(ctypes.Structure):
    _fields_ = [("size", c_size_t), ("arg", c_void_p), ("arch", c_char_p), ("kernel", c_bool),
                ("read", ReadFn), ("read_physical", ReadFn), ("read_register", RegisterFn),
                ("thread_ids", POINTER(c_int64)), ("thread_count", c_size_t),
                ("mappings", POINTER(Mapping)), ("mapping_count", c_size_t)]


class CacheNames(ctypes.Structure):
    """The start of struct slabscope_cache."""

    _fields_ = [("name", c_char_p), ("aliases", POINTER(c_char_p)), ("alias_count", c_size_t)]


# The result, then the arguments.
SIGNATURES: Dict[str, List[Any]] = {
    "new": [c_void_p],
    "free": [None, c_void_p],
    "error": [c_char_p, c_void_p],
    "note": [c_char_p, c_void_p, c_size_t],
    "complete": [c_bool, c_void_p],
    "cancel": [None, c_void_p],
    "set_progress": [None, c_void_p, ProgressFn, c_void_p],
    "progress_line": [c_char_p, c_void_p],
    "set_debug_file": [c_bool, c_void_p, c_char_p],
    "open_kernel": [c_bool, c_void_p],
    "open_core": [c_bool, c_void_p, c_char_p],
    "open_debugger": [c_bool, c_void_p, POINTER(Debugger)],
    "refresh": [c_bool, c_void_p, c_int],
    "cache_count": [c_size_t, c_void_p],
    "cache_at": [POINTER(CacheNames), c_void_p, c_size_t],
    "each_object": [c_bool, c_void_p, c_char_p, ObjectFn, c_void_p],
    "report": [c_int, c_void_p, c_char_p, POINTER(c_char_p), WriteFn, c_void_p],
}


class Failure(Exception):
    """The library could not do the job."""


@functools.lru_cache(maxsize=None)
def _library() -> Dict[str, Any]:
    # `make install` leaves this link, so the library is found under any prefix.
    path = os.path.join(os.path.dirname(os.path.dirname(__file__)), "libslabscope.so")
    try:
        loaded = ctypes.CDLL(os.path.realpath(path) if os.path.exists(path)
                             else "libslabscope.so.0")
    except OSError as error:
        raise Failure(f"{error}; source the slabscope-gdb.py that `make install` made") from None
    functions = {name: getattr(loaded, "slabscope_" + name) for name in SIGNATURES}
    for name, (result, *arguments) in SIGNATURES.items():
        functions[name].restype, functions[name].argtypes = result, arguments
    return functions


class Scope:
    """One handle of the library."""

    def __init__(self, progress: Callable[[bytes], None]) -> None:
        """`progress` gets a line to show during long work, and an empty one at its end."""
        self._functions = _library()
        self._handle = self._functions["new"]()
        if not self._handle:
            raise MemoryError
        self._raised: Optional[BaseException] = None
        # Being called now and then is also what lets Python notice Ctrl-C.
        self._progress = ProgressFn(self.callback(
            lambda *_: progress(self._plain("progress_line"))))
        self._plain("set_progress", self._progress, None)

    def close(self) -> None:
        self._plain("free")
        self._handle = None

    def callback(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """No exception can pass through C: one cancels the call, and is raised when that ends."""
        def guarded(_arg: object, *arguments: object) -> Any:
            try:
                return 0 if self._raised else function(*arguments)
            except BaseException as error:
                self._cancel(error)
                return 0
        return guarded

    def _cancel(self, error: Optional[BaseException]) -> None:
        self._raised = self._raised or error
        self._plain("cancel")

    def _plain(self, name: str, *arguments: object) -> Any:
        return self._functions[name](self._handle, *arguments)

    @contextlib.contextmanager
    def _catching(self) -> Iterator[None]:
        # Ctrl-C can strike a callback before its `try` has begun.
        hook, sys.unraisablehook = sys.unraisablehook, lambda lost: self._cancel(lost.exc_value)
        try:
            yield
        finally:
            sys.unraisablehook = hook
        raised, self._raised = self._raised, None
        if raised:
            raise raised

    def _failure(self) -> Failure:
        return Failure(self._plain("error").decode(errors="replace"))

    def call(self, name: str, *arguments: object) -> None:
        """Calls a function that returns whether it succeeded."""
        with self._catching():
            succeeded = self._plain(name, *arguments)
        if not succeeded:
            # Why a dump falls short, and what helps, is in a note.
            notes = self.notes() if name == "open_core" else []
            raise Failure("\n".join([*notes, str(self._failure())]))

    def report(self, view: str, options: Options, write: Callable[[bytes], object]) -> int:
        def pass_on(start: int, size: int) -> bool:
            write(ctypes.string_at(start, size))
            return True

        words = [os.fsencode(word) for pair in options for word in pair]
        with self._catching():
            status: int = self._plain("report", view.encode(),
                                      (c_char_p * (len(words) + 1))(*words),
                                      WriteFn(self.callback(pass_on)), None)
        if status == FAILED:
            raise self._failure()
        return status

    def notes(self) -> List[str]:
        notes: List[str] = []
        while note := self._plain("note", len(notes)):
            notes.append(note.decode(errors="replace"))
        return notes

    def complete(self) -> bool:
        return bool(self._plain("complete"))

    def cache_names(self) -> List[str]:
        """Aliases too. They are the target's own text."""
        self.call("refresh", WATCH)
        caches = [self._plain("cache_at", i).contents for i in range(self._plain("cache_count"))]
        return sorted({os.fsdecode(name) for cache in caches
                       for name in [cache.name, *cache.aliases[:cache.alias_count]]})

    def objects(self, cache: str, state: str) -> List[int]:
        found: List[int] = []

        def visit(address: int, its_state: int) -> bool:
            if STATES[its_state] == state:
                found.append(address)
            return True

        self.call("each_object", os.fsencode(cache), ObjectFn(self.callback(visit)), None)
        return found
