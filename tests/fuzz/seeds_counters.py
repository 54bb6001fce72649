"""Each kind of text that --file takes, and a snapshot with stacks, for each view."""
import json

from support import SLABTOP, run, slabinfo_json
from support.counters import ROWS, proc_text, write_tree


def make(seeds, fixtures):
    write_tree(fixtures / "tree", ROWS[:3], nodes=2)
    snapshot = slabinfo_json("--file", fixtures / "tree")
    snapshot["users"] = [{"cache": "dentry", "cache_address": "0x1000", "objects": 2, "bytes": 384,
                          "stack": ["grab+0x10 (a.c:1)"]}]
    snapshot["caches"][0] |= {"address": "0x1000", "problem": "cut", "aliases": ["other"]}
    (fixtures / "sound").write_text(json.dumps(snapshot))
    text = proc_text(ROWS[:3])
    forms = [text.encode(), text.replace("\n", "\r\n").encode("utf-16"),
             json.dumps(snapshot, separators=(",", ":")).encode(),
             run(SLABTOP, "-o", "--file", "-", input=text).stdout.encode(),
             f"Mon Jan  5 10:00:00 PM UTC 2026\n{text}2026-01-06T10:00:00+01:00\n{text}".encode(),
             f"23:59:00 {ROWS[0]}00:01:00 {ROWS[0]}1767607200 {ROWS[1]}".encode()]
    for number, form in enumerate(forms):
        for choice in range(30):
            both_ways = 0 if choice % 3 else 0x80
            (seeds / f"{number}-{choice}").write_bytes(bytes([choice | both_ways]) + form)
