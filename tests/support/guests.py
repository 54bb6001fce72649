"""Real kernels for tests. docs/kernels.md lists the kernels, the dumps and their truth."""
import pytest
from kernel import KERNELS, Guest
from kernel.images import Packaged

from support import SLABINFO, SLABTOP

IN_CI = ("6.1", "6.12")
PACKAGED = [name for name, kernel in KERNELS.items() if isinstance(kernel, Packaged)]
WITH_MODULE = [name for name in PACKAGED if KERNELS[name].has_debug_info]


def case(kernel, *rest, in_ci=True):
    """A test's parameters, marked with the level that has this kernel."""
    mark = pytest.mark.guest if in_ci and kernel in IN_CI else pytest.mark.kernels
    return pytest.param(kernel, *rest, marks=mark, id="-".join(map(str, (kernel, *rest))))


def knowledge_of(kernel):
    """The kinds of debug info that a kernel of the table can be read with."""
    return ["dwarf"] * KERNELS[kernel].has_debug_info + ["btf"] * KERNELS[kernel].has_btf


def source(made, knowledge=None, form="elf"):
    """The options that open a dump; by default with the best debug info that it has."""
    dwarf = (knowledge or knowledge_of(made.kernel.name)[0]) == "dwarf"
    return ["--core", getattr(made, form), *(["--vmlinux", made.vmlinux] if dwarf else [])]


def assert_planted_counts(document, truth):
    planted = {cache["name"]: cache["live"] for cache in truth["caches"]}
    found = [cache for cache in document["caches"] if cache["name"] in planted]
    assert planted and {cache["name"]: cache["live_objects"] for cache in found} == planted
    assert all(cache["exact"] for cache in found)


def proc_rows(text):
    """The figures of /proc/slabinfo by cache name."""
    return {words[0]: {"live_objects": int(words[1]), "total_objects": int(words[2]),
                       "size": int(words[3]), "objects_per_slab": int(words[4]),
                       "pages_per_slab": int(words[5]), "slabs": int(words[-2])}
            for words in map(str.split, text.splitlines())
            if "slabdata" in words and words[0] != "#"}


def guest_with_product(kernel, *programs, **options):
    """A guest that has slabinfo, slabtop and `programs` under the paths that they have here."""
    return Guest(KERNELS[kernel], programs=[SLABINFO, SLABTOP, *programs], **options)
