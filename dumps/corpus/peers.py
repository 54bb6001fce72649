"""Runs a case under glibc's own checks, AddressSanitizer and Valgrind."""
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import processes
from corpus.cases import Case


@dataclass(frozen=True)
class Peer:
    name: str
    flags: tuple[str, ...]
    launcher: tuple[str, ...]
    report: str  # a pattern for its standard error; a plain crash is no catch

    def catches(self, case: Case, folder: Path, twin: bool = False) -> bool:
        program = folder / f"{case.name}.{self.name if self.flags else 'plain'}"
        if not program.exists():
            case.build(program, ["-DCORPUS_WITHOUT_LIBKMEM", *self.flags])
        done = subprocess.run([*self.launcher, program, *["twin"] * twin], cwd=folder,
                              env={"PATH": os.environ["PATH"]}, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, errors="replace",
                              timeout=processes.PATIENCE)
        if twin and not done.stdout.startswith("0x"):
            raise RuntimeError(f"{case.name} does not run under {self.name}: {done.stderr}")
        return bool(re.search(self.report, done.stderr))


PEERS = (
    Peer("glibc", (), ("env", "LD_PRELOAD=libc_malloc_debug.so.0", "MALLOC_CHECK_=3"),
         r"\w+\(\): |malloc: |corrupt|double free"),
    Peer("ASan", ("-fsanitize=address",), ("env", "ASAN_OPTIONS=detect_leaks=0"),
         r"ERROR: AddressSanitizer: (?!SEGV)"),
    Peer("Valgrind", (), ("valgrind", "-q"), r"== (Invalid|Conditional|Syscall param|Use of)"),
)
