"""A debugger that can read only virtual memory, as kgdb."""
import ctypes
import json
import runpy

from support import GDB_SCRIPT, cache_named
from support.toy_kernel import Toy
from support.toy_machine import RAM, TEXT_SIZE


def test_the_kernel_is_found_without_page_tables():
    library = runpy.run_path(GDB_SCRIPT.with_name("slabscope_gdb") / "library.py")
    toy = Toy(rule="below-base")
    pages = toy.pages() | {RAM - TEXT_SIZE: bytes(4096)}

    def read(_, address, buffer, size):
        done = 0
        while done < size and (at := address + done) & -4096 in toy.mapped:
            piece = bytes(pages[toy.mapped[at & -4096]][at % 4096:][:size - done])
            ctypes.memmove(buffer + done, piece, len(piece))
            done += len(piece)
        return done

    debugger = library["Debugger"](size=ctypes.sizeof(library["Debugger"]), arch=b"x86_64",
                                   kernel=True, read=library["ReadFn"](read))
    scope, output = library["Scope"](lambda *_: None), []
    scope.call("open_debugger", debugger)
    scope.report("caches", [("format", "json")], output.append)
    scope.close()
    assert cache_named(json.loads(b"".join(output)), "toy")["live_objects"] == toy.live
