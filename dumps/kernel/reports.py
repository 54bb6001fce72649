"""A guest's own reports, of a real OOM and of planted damage, beside a dump of that guest."""
from pathlib import Path

from .images import Kernel
from .scenes import staged

# The kernel lists caches only if unreclaimable slab, here tmpfs inodes, outweighs user memory.
FILES = 110_000


def reports(kernel: Kernel, folder: Path) -> None:
    with staged(kernel, folder, append="slub_debug=FZPU,kmalloc-128", megabytes=224,
                cpus=1) as stage:
        guest = stage.guest
        stage.announce()
        stage.plant("byte-faults")
        if guest.attempt("grep -q skip_orig_size_check /proc/kallsyms")[0] == 0:
            stage.plant("kmalloc-fault")
        stage.make_files(FILES, remove_step=FILES)
        guest.attempt("(echo 1000 >/proc/self/oom_score_adj; exec tail /dev/zero)")
        stage.truth["oom"] = guest.run("dmesg -c")
        stage.truth["meminfo"] = guest.run("cat /proc/meminfo")
        stage.truth["listing"] = guest.run("ls -l --color=never /sys/kernel/slab")
        stage.truth["traces"] = guest.run(
            "cd /sys/kernel; f=debug/slab/twin_bit_flip/alloc_traces; "
            "[ -e $f ] || f=slab/twin_bit_flip/alloc_calls; echo \"# cat /sys/kernel/$f\"; cat $f")
        # The kernel repairs what it reports, so the dump comes first.
        stage.dump("reports", ask=False)
        caches = " ".join(fault["cache"] for fault in stage.truth["faults"])
        guest.run(f"for cache in {caches}; do echo 1 >/sys/kernel/slab/$cache/validate; done; true")
        stage.truth["damage"] = guest.run("dmesg")
        stage.write_truth("reports")
