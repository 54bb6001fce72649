"""Gives GDB the `slab` commands: source this file, then see `help slab`."""
import os
import sys


def _load_slabscope() -> None:
    # GDB may have come here by the link that is named after libkmem.
    folder = os.path.dirname(os.path.realpath(__file__))
    before = sys.path[:], sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True
    try:
        # Importing registers them, and does so once however often this file is read.
        import slabscope_gdb.commands
        import slabscope_gdb.functions  # noqa: F401
    finally:
        sys.path[:], sys.dont_write_bytecode = before


_load_slabscope()
