"""Holds inferred types against the allocation sites of a guest booted with slub_debug=U."""
import json
import re
import subprocess
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

SITES = Path(__file__).with_name("allocation_sites.txt")
# The allocator takes these for itself in the middle of any call, so their stacks say nothing.
VECTORS = ("slabobj_ext", "obj_cgroup*")


def plain(label: str) -> str:
    """A type as the table spells it."""
    stars = "*" * label.count("*")
    name = label.replace("[]", "").replace("*", "").strip()
    if re.match("struct |union ", name) or name.endswith("_t") or name == "void":
        return name.split()[-1] + stars
    return "bytes" + stars


@dataclass
class Score:
    """Objects and bytes of the kmalloc caches, by what is known of them."""

    objects: Counter[str] = field(default_factory=Counter)
    bytes: Counter[str] = field(default_factory=Counter)
    wrong: Counter[tuple[str, str, str]] = field(default_factory=Counter)

    def add(self, answer: Any, labels: dict[str, list[str]]) -> None:
        stack = (answer["alloc"] or {}).get("stack") or [""]
        site = re.split("[+. ]", stack[0])[0]
        known = ["live"] + ["typed"] * bool(answer["type"])
        known += ["named"] * bool(answer["type"] or answer["owner"])
        if answer["type"] and site in labels and plain(answer["type"]) not in VECTORS:
            right = plain(answer["type"]) in labels[site]
            known += ["judged"] + ["right"] * right
            if not right:
                self.wrong[site, answer["type"], answer["type_basis"]] += 1
        for key in known:
            self.objects[key] += 1
            self.bytes[key] += answer["object_size"]


def score(slabinfo: Path, *source: str | Path) -> Score:
    def run(*words: str, text: str = "") -> str:
        return subprocess.run([slabinfo, *source, *words], input=text, capture_output=True,
                              text=True, check=True).stdout

    rows = (line.split() for line in SITES.read_text().splitlines() if not line.startswith("#"))
    labels = {row[0]: row[1:] for row in rows}
    addresses = run("--objects", r"^kmalloc-\(cg-\|rcl-\)\?[0-9]")
    result = Score()
    for answer in json.loads(run("--whatis", "-", "--json", "--exact", text=addresses))["whatis"]:
        result.add(answer, labels)
    return result
