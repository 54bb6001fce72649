"""What rseq, CPU partial lists, sheaves, bulk calls and hardening each gain or cost."""
import argparse
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from alloc.harness import (SOURCE, STAGE, WORK, Settings, compare, compile_c,  # noqa: E402
                           parse_options, print_header, print_row)

PAIRS = 10_000_000
USES = ["pair", "batch", "bulk", "scattered"]


def build_unhardened() -> Path:
    """No setting turns the mangling of free pointers off, so this takes a library of its own."""
    folder = WORK / "unhardened"
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["gcc", "-O2", "-shared", "-fPIC", "-D_GNU_SOURCE", "-DKMEM_HARDENED=0",
                    "-fno-semantic-interposition", "-fno-plt", "-fno-strict-aliasing",
                    f"-I{SOURCE}/lib/include", *SOURCE.glob("lib/kmem/**/*.c"),
                    f"-Wl,--version-script={SOURCE}/lib/kmem/libkmem.map",
                    "-o", folder / "libkmem.so.0"], check=True)
    return folder


def main() -> None:
    options = parse_options(argparse.ArgumentParser(description=__doc__))
    program = compile_c("cache_calls", f"-I{STAGE}/include", f"-L{STAGE}/lib", "-lkmem")
    changes: dict[str, Settings] = {
        "a plain cache": {},
        "without rseq": {"SLUB_RSEQ": "0"},
        "without CPU partial lists": {"SLUB_CPU_PARTIAL": "0"},
        "without hardening": {"LD_LIBRARY_PATH": str(build_unhardened()),
                              "SLAB_FREELIST_RANDOM": "0"},
        "with sheaves": {"SLUB_SHEAVES": "1"},
        "with sheaves, without rseq": {"SLUB_SHEAVES": "1", "SLUB_RSEQ": "0"},
    }
    rivals = {name: {"LD_LIBRARY_PATH": f"{STAGE}/lib", **change}
              for name, change in changes.items()}
    results = [compare([program, use], rivals, options) for use in USES]
    print_header("ns for each alloc and free", *USES)
    for name in rivals:
        print_row(name, *(f"{result[name].seconds / PAIRS * 1e9:.1f}" for result in results))


if __name__ == "__main__":
    main()
