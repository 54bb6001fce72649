"""libslabscope's public functions, for views and calls that no command line reaches."""
import contextlib
import ctypes
import json
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_int, c_size_t, c_uint64, c_void_p

from support import STAGE

WRITE = CFUNCTYPE(c_bool, c_void_p, c_void_p, c_size_t)
VISIT = CFUNCTYPE(c_bool, c_void_p, c_uint64, c_int)
PROGRESS = CFUNCTYPE(None, c_void_p, c_char_p, c_uint64, c_uint64)
SIGNATURES = {
    "new": (c_void_p,),
    "free": (None, c_void_p),
    "cancel": (None, c_void_p),
    "error": (c_char_p, c_void_p),
    "escape": (c_size_t, c_char_p, c_size_t, c_char_p),
    "set_progress": (None, c_void_p, PROGRESS, c_void_p),
    "progress_line": (c_char_p, c_void_p),
    "open_core": (c_bool, c_void_p, c_char_p),
    "each_object": (c_bool, c_void_p, c_char_p, VISIT, c_void_p),
    "report": (c_int, c_void_p, c_char_p, POINTER(c_char_p), WRITE, c_void_p),
}


def function(name):
    found = getattr(ctypes.CDLL(str(STAGE / "lib/libslabscope.so")), "slabscope_" + name)
    found.restype, *found.argtypes = SIGNATURES[name]
    return found


class Scope:
    def __init__(self, handle):
        self.handle = handle

    def call(self, name, *args):
        return function(name)(self.handle, *args)

    def error(self):
        return self.call("error").decode()

    def text(self, view, status=0, **options):
        pieces = []
        words = [str(word).encode() for pair in options.items() for word in pair]
        write = WRITE(lambda _, data, size: not pieces.append(ctypes.string_at(data, size)))
        got = self.call("report", view.encode(), (c_char_p * (len(words) + 1))(*words), write, None)
        assert got == status, self.error()
        return b"".join(pieces).decode()

    def json(self, view, status=0, **options):
        return json.loads(self.text(view, status, format="json", **options))


@contextlib.contextmanager
def opened(core):
    scope = Scope(function("new")())
    try:
        assert scope.call("open_core", str(core).encode()), scope.error()
        yield scope
    finally:
        scope.call("free")
