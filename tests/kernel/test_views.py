"""Every view of the three fronts works on a kernel's dump."""
import pytest
from kernel import dump
from support import GDB_SCRIPT, SLABTOP, need, run, slabinfo, slabinfo_json
from support.guests import case, source

KERNELS = [case(kernel, in_ci=kernel == "6.12") for kernel in (
    "5.10", "6.12", "7.3", "6.1-arm64", "6.12-ppc64le", "6.12-s390x", "6.12-riscv64")]
VIEWS = {"-l": "plant_small", "-a": "plant_greedy", "-T": "Slabcaches", "-r": "plant_small",
         "-n": "plant_small", "-t": "plant_alloc_often", "--proc": "plant_small",
         "--layout": "plant_debug", "--lists": "plant_small", "--users": "plant_alloc_often",
         "--folded": "plant_alloc_often", "--prometheus": "plant_small", "--memcg": "/job00"}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("kernel", KERNELS)
def test_a_view_of_slabinfo(kernel, view):
    made = dump(kernel, "debug-owners" if "alloc" in VIEWS[view] else "owners")
    options = [*source(made), view, *([] if view == "--memcg" else ["^plant_"])]
    assert VIEWS[view] in slabinfo(*options).stdout
    assert slabinfo_json(*options)["complete"]


@pytest.mark.parametrize("kernel", KERNELS)
def test_diff_shows_what_the_module_added(kernel):
    text = slabinfo(*source(dump(kernel, "owners")), "--diff", dump(kernel, "clean").elf).stdout
    assert 0 < text.index("plant_modest") < text.index("plant_leaked")


@pytest.mark.parametrize("kernel", KERNELS)
def test_slabtop_shows_exact_counts(kernel):
    made = dump(kernel)
    rows = {words[-1]: words for words in map(str.split, run(
        SLABTOP, *source(made, form="kdump"), "-o").stdout.splitlines()) if words}
    for cache in made.truth["caches"]:
        assert int(rows[cache["name"]][1]) == cache["live"]


@pytest.mark.parametrize("kernel", KERNELS)
def test_gdb_opens_a_kdump_file(kernel):
    made = dump(kernel)
    (planted,) = [cache for cache in made.truth["caches"] if cache["name"] == "plant_small"]
    answers = {"slab caches": "plant_small", "slab info plant_small": str(planted["live"]),
               f"slab whatis {planted['free_example']}": "free", "slab full plant_full": "0x",
               "slab partial plant_small": "0x", "slab validate": ""}
    commands = [f"source {GDB_SCRIPT}", f"slab open {made.kdump}",
                *(command for asked in answers for command in ("echo NEXT\\n", asked))]
    done = run(need("gdb"), "-nx", "-batch", *(word for c in commands for word in ("-ex", c)))
    for (command, expected), output in zip(answers.items(), done.stdout.split("NEXT\n")[1:],
                                           strict=True):
        assert output and expected in output.replace(",", ""), command
