import re

from support import BUILD, SOURCE, need, run


def test_the_demo_shows_each_step():
    need("sqlite3"), need("gdb")
    shown = run(SOURCE / "scripts/demo", env={"SLABSCOPE_BUILD": str(BUILD)}).stdout
    source = (SOURCE / "dumps/corpus/cases/overflow.c").read_text().splitlines()
    (line,) = [number for number, text in enumerate(source, 1) if "allocated here" in text]
    assert re.search(r"1\. accumulation.*sessions holds (150,000|149,9..) struct session", shown)
    assert re.search(rf"50000 rows.*kmalloc-.*conn timer.*redzone.*overflow\.c:{line}\b"
                     r".*cpu \d+ frozen: 1 slab.*partial: \d+ slabs.*slabtop --pid", shown, re.S)
