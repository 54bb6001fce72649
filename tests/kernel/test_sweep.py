"""libkmem sizes its slots and slabs as Linux 6.1 does."""
from pathlib import Path

import pytest
from kernel import dump
from support import compile_program, run
from support.guests import proc_rows


@pytest.mark.guest
def test_slot_size_order_and_objects_equal_those_of_linux():
    truth = dump("6.1", "sweep").truth
    rows, sweep = proc_rows(truth["slabinfo"]), truth["sweep"]
    answers = run(compile_program(Path(__file__).with_name("sweep.c")),
                  env={"SLUB_ORDER_CPUS": str(truth["cpus"])},
                  input="".join(f"{c['size']} {c['align']} {c['flags']}\n" for c in sweep)).stdout
    ours = {cache["name"]: tuple(map(int, line.split()))
            for cache, line in zip(sweep, answers.splitlines(), strict=True)}
    assert len(ours) > 1000
    assert ours == {name: tuple(rows[name][key] for key in
                                ("size", "pages_per_slab", "objects_per_slab")) for name in ours}
