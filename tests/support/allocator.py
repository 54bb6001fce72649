"""The ways in which libkmem can run, for tests that must hold in all of them."""
import pytest

from support import SOURCE, compile_program, slabinfo_json

PATHS = {
    "rseq": {},
    "no-rseq": {"GLIBC_TUNABLES": "glibc.pthread.rseq=0"},
}
DEBUGGING = {"FZP": {"SLUB_DEBUG": "FZP"}, "FZPU": {"SLUB_DEBUG": "FZPU"}}
OTHER_ALLOCATORS = {"slab": {"SLAB_ALLOCATOR": "slab"}, "slob": {"SLAB_ALLOCATOR": "slob"}}
SLUB_VARIANTS = {
    **PATHS,
    "classic": {"SLUB_SHEAVES": "0"},
    "classic-no-rseq": {"SLUB_SHEAVES": "0", "SLUB_RSEQ": "0"},
    "sheaves-nodes": {"SLUB_SHEAVES": "1", "SLAB_NUMA_NODES": "3", "INIT_ON_FREE": "1"},
    "FZPU": DEBUGGING["FZPU"],
}
EVERY_MODE = {**SLUB_VARIANTS, **OTHER_ALLOCATORS}

# Without these the compiler removes a malloc whose block is not used, and refuses odd sizes.
KEEP_CALLS = ("-fno-builtin", "-Wno-alloc-size-larger-than", "-Wno-use-after-free")


def each(modes):
    """Runs a test once for each mode, given as its argument `env`."""
    return pytest.mark.parametrize("env", modes.values(), ids=modes.keys())


def sources():
    """libkmem's own, for builds with a sanitizer or for another machine."""
    return sorted(SOURCE.glob("lib/kmem/**/*.c"))


def build_with_allocator(*files, flags, compiler="gcc"):
    """A program with libkmem compiled in. Any change in a header gives a new digest, too."""
    newest = max(path.stat().st_mtime_ns for path in SOURCE.glob("lib/kmem/**/*.h"))
    return compile_program(*files, *sources(), compiler=compiler, libs=(),
                           flags=(*flags, "-fno-strict-aliasing", f"-DHEADERS_OF={newest}",
                                  "-Wno-missing-field-initializers"))


def assert_clean(*source):
    """Validates a heap, and returns the document."""
    document = slabinfo_json("--validate", *source)
    assert document["complete"] and document["findings"] == []
    return document
