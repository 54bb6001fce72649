"""Reads what each case says of itself in its opening comment, and builds it."""
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Optional, Sequence

FOLDER = Path(__file__).resolve().parent / "cases"
ALLOCATORS = ("slub", "slab", "slob")


@dataclass(frozen=True)
class Case:
    name: str
    source: Path
    settings: dict[str, str]
    kind: Optional[str]
    offset: Optional[int]
    looks: Optional[str]
    catches: dict[str, set[str]]  # for each allocator: "run", "dump", both or neither
    lines: dict[str, int]  # of "alloc" and "free", where the source marks them

    def build(self, program: Path, flags: Sequence[str]) -> Path:
        """Compiles without optimisation, which could take the fault out."""
        subprocess.run(["gcc", "-D_GNU_SOURCE", "-g", "-O0", "-fno-builtin", "-Wall", "-Wextra",
                        "-pthread", str(self.source), "-o", str(program), *flags], check=True)
        return program

    def build_on_libkmem(self, stage: Path, folder: Path) -> Path:
        return self.build(folder / self.name, [
            f"-I{stage}/include", f"-L{stage}/lib", f"-Wl,-rpath,{stage}/lib", "-lkmem"])


def read_case(source: Path) -> Case:
    text = source.read_text()
    fields = dict(re.findall(r"^ \* (\w+): (.*)$", text, re.MULTILINE))
    kind, _, offset = fields.get("Finding", "").partition(" at ")
    marks = {"alloc": "/* allocated here */", "free": "/* freed here */"}
    return Case(
        name=source.stem, source=source,
        settings=dict(re.findall(r"(\w+)=(\S+)", fields["Settings"])),
        kind=kind or None, offset=int(offset) if offset else None, looks=fields.get("Looks"),
        catches={name: set(fields[name.upper()].split(", ")) - {"nothing"} for name in ALLOCATORS},
        lines={track: number for number, line in enumerate(text.splitlines(), 1)
               for track, mark in marks.items() if mark in line})


CASES = {source.stem: read_case(source) for source in sorted(FOLDER.glob("*.c"))}
