"""Recipes that boot real Linux kernels in QEMU, plant known states, and dump them."""
from .cache import RecipeError
from .dumps import Dump, dump
from .qemu import Guest
from .recipes import BUSY_DUMPS
from .scenes import staged
from .source import slabinfo_tool
from .table import KERNELS

__all__ = ["BUSY_DUMPS", "KERNELS", "Dump", "Guest", "RecipeError", "dump", "slabinfo_tool",
           "staged"]
