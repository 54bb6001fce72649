"""Kernels that still run: /proc/kcore from inside, and GDB on QEMU's stub."""
import json
import re

import pytest
from kernel import KERNELS, staged
from support import GDB_SCRIPT, SLABINFO, SLABTOP, need, run
from support.guests import assert_planted_counts, case


def document_in(text):
    return json.JSONDecoder().raw_decode(text, re.search(r"^\{", text, re.MULTILINE).start())[0]


def check_kcore(guest, truth):
    def ask(options):
        return document_in(guest.run(f"{SLABINFO} --json {options} 2>/dev/null"))

    assert_planted_counts(ask("--core /proc/kcore"), truth)
    # With no source named, counters serve until an answer needs objects.
    planted = min((cache for cache in truth["caches"] if cache["live"]), key=lambda c: c["live"])
    assert not ask(f"'^{planted['name']}$'")["caches"][0]["exact"]
    assert len(ask(f"--objects '^{planted['name']}$'")["objects"]) == planted["live"]
    assert ask("--core /proc/kcore -v")["findings"] == []
    # Any ELF file will do: that one was named must not keep --explain from trying the objects.
    explained = ask(f"--explain --vmlinux {SLABINFO}")
    assert any("only the counters" in note["text"] for note in explained["notes"]) != (
        explained["explain"]["depth"] == "objects")
    assert planted["name"] in guest.run(f"{SLABTOP} --core /proc/kcore -o")


def check_gdb(guest, truth, *symbols):
    commands = [f"source {GDB_SCRIPT}", f"target remote {guest.gdb_socket}", "slab caches --json",
                "echo \\nVALIDATE\\n", "slab validate --json", "detach"]
    gdb = need("gdb" if guest.kernel.arch == "amd64" else "gdb-multiarch")
    done = run(gdb, "-nx", "-batch", *symbols,
               *(word for command in commands for word in ("-ex", command)))
    census, validation = map(document_in, done.stdout.split("VALIDATE"))
    assert_planted_counts(census, truth)
    assert validation["findings"] == []
    assert guest.run("echo still running") == "still running\n"


@pytest.mark.parametrize("kernel", [
    case(kernel, in_ci=kernel == "6.12") for kernel in ("5.10", "6.1", "6.12", "6.18", "7.3")])
def test_kcore_and_the_gdb_stub_give_the_planted_counts(kernel, tmp_path):
    append = "" if KERNELS[kernel].has_debug_info else "slab_nomerge"
    with staged(KERNELS[kernel], tmp_path, programs=[SLABINFO, SLABTOP], megabytes=256,
                append=append) as stage:
        stage.plant_counts()
        check_gdb(stage.guest, stage.truth)
        # Running programs here changes the number of mappings.
        stage.truth["caches"] = [c for c in stage.truth["caches"] if c["name"] != "vm_area_struct"]
        check_kcore(stage.guest, stage.truth)


@pytest.mark.parametrize("kernel", [case("6.1", in_ci=False), case("6.1-arm64")])
def test_gdb_with_vmlinux_loaded_and_cpus_in_user_mode(kernel, tmp_path):
    with staged(KERNELS[kernel], tmp_path, megabytes=256, append="pti=on") as stage:
        stage.plant_counts()
        stage.guest.run("for n in 1 2 3 4; do (while :; do :; done) & done")
        check_gdb(stage.guest, stage.truth, KERNELS[kernel].vmlinux())


@pytest.mark.kernels
@pytest.mark.parametrize("kernel", ["6.12-ppc64le", "6.12-s390x", "6.12-riscv64"])
def test_the_gdb_stub_of_other_machines(kernel, tmp_path):
    with staged(KERNELS[kernel], tmp_path, megabytes=256, cpus=2) as stage:
        stage.plant_counts()
        check_gdb(stage.guest, stage.truth, KERNELS[kernel].vmlinux())
