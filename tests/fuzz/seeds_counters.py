"""Each kind of text that --file takes, and a snapshot with stacks, for each view."""
import json

from support import SLABTOP, run, slabinfo, slabinfo_json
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
    others = [slabinfo("-", view, input=text).stdout for view in ("-X", "-r", "--prometheus")] + [
        "02/03/26 10:00\nCache Num Total Size Pages\npear 1 64 64 64\n" * 2,
        "CACHE OBJSIZE ALLOCATED\nffff8880aa000000 64 1 64 1 4k pear\n",
        "Dec 31 10:00:00 box slabs[7]: 64 1 1% 0.06K 1 64 4.0Ki pear\n",
        "> pear 1 64 64 64 1 : tunables 0\n> 0 0 : slabdata 1 1 0\n"]
    for number, form in enumerate(others):
        (seeds / f"other-{number}").write_bytes(bytes([0x80 | number]) + form.encode())
    for number, form in enumerate(forms):
        for choice in range(30):
            both_ways = 0 if choice % 3 else 0x80
            (seeds / f"{number}-{choice}").write_bytes(bytes([choice | both_ways]) + form)
