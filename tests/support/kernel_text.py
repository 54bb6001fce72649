"""Made-up reports in the kernel's words, and the ways in which they reach us."""
import random
import textwrap
from typing import NamedTuple

STACK = ["misc_open+0x12c/0x160", "do_syscall_64+0x33/0x40"]
NOISE = ["usb 1-1: new high-speed USB device number 4 using xhci_hcd", "eth0: link up",
         "audit: type=1400 audit(1767607200.123:45): apparmor=\"STATUS\""]


def shown(frame):
    """A frame as a dump gives it: without the size of its function."""
    name, _, module = frame.partition(" ")
    return f"{name.split('/')[0]} {module}".strip()


class Damage(NamedTuple):
    cache: str
    kind: str
    offset: int
    size: int
    allocator: str
    freer: str

    @property
    def finding(self):
        return (self.cache, self.kind, self.offset, [shown(f) for f in (self.allocator, *STACK)],
                [shown(f) for f in (self.freer, *STACK)] if self.kind == "poison" else None)


def findings_of(document):
    return [(f["cache"], f["kind"], f["offset"], f["alloc"]["stack"],
             f["free"] and f["free"]["stack"]) for f in document["findings"]]


def random_damage(chance, number):
    size = 8 * chance.randint(2, 40)
    kind, offset = chance.choice([("redzone-right", size + chance.randint(0, 7)),
                                  ("redzone-left", -chance.randint(1, 8)),
                                  ("poison", chance.randint(0, size - 2))])
    return Damage(f"pear_{number}", kind, offset, size, f"pear_open{number}+0x41/0x120 [pear]",
                  f"pear_close{number}+0x1c/0x80 [pear]")


def _hexdump(title, data, pointer):
    return [f"{title} {pointer(at)}: " + " ".join(f"{b:02x}" for b in data[at:at + 16]) + "  ...."
            for at in range(0, len(data), 16)]


# By release: how pointers are printed, whether there are offsets, and what starts a line.
ERAS = {"3.10": ("real", False, "INFO: "), "3.10 on 32 bits": ("narrow", False, "INFO: "),
        "4.19": ("hashed", False, "INFO: "), "5.10": ("ptrval", True, "INFO: "),
        "6.1": ("real", True, ""), "6.12": ("real", True, ""), "6.18": ("real", True, "")}


def slub_report(damage, era):
    style, offsets, info = ERAS[era]
    base = 0xc12a3000 if style == "narrow" else 0xffff888104c2a000

    def pointer(offset):
        if style == "ptrval":
            return "(____ptrval____)"
        if style == "hashed":
            return f"{random.Random(offset).getrandbits(32):016x}"
        return f"{base + offset:x}"

    def at(offset):
        return f" @offset={offset}" if offsets else ""

    def track(verb, caller, inner):
        return [f"{info}{verb} in {caller} age=51 cpu=1 pid=733",
                *(f"\t{frame}" for frame in (inner, caller, *STACK))]

    free = damage.kind == "poison"
    red, first = (0xbb if free else 0xcc), 864 + damage.offset
    slot = bytearray([red] * 8 + [0x6b if free else 0x11] * damage.size + [red] * 8)
    expected, slot[8 + damage.offset] = slot[8 + damage.offset], 0x41
    side = "" if not offsets else "Left " if damage.offset < 0 else "Right "
    what = "Poison" if free else side + "Redzone"
    wrong = (f"0x{pointer(first)}-0x{pointer(first)}{at(first)}. "
             f"First byte 0x41 instead of {expected:#x}")
    fix = f"FIX {damage.cache}: Restoring 0x{pointer(first)}-0x{pointer(first)}={expected:#x}"

    def title(message):
        return ["=" * 77, f"BUG {damage.cache} (Tainted: G    B      OE    ): {message}", "-" * 77]

    trailer = [*track("Allocated", damage.allocator, "kmem_cache_alloc+0x1d3/0x1f0"),
               *(track("Freed", damage.freer, "kmem_cache_free+0x90/0xa0") if free else []),
               f"{info}Slab 0x{pointer(1 << 20)} objects=18 used=7 fp=0x{pointer(0)} flags=0x10200",
               f"{info}Object 0x{pointer(864)} @offset=864 fp=0x{pointer(0)}",
               *_hexdump("Redzone", slot[:8], pointer), *_hexdump("Object", slot[8:-8], pointer),
               *_hexdump("Redzone", slot[-8:], pointer), "CPU: 1 PID: 733 Comm: pearctl",
               "Call Trace:", " dump_stack+0x6b/0x83", " check_object+0x176/0x270"]
    if era == "6.18":
        return [f"[{what} overwritten] {wrong}", *title("Object corrupt"), *trailer, fix]
    start = [*title(f"{what} overwritten"), info + wrong]
    return [*start, fix, *trailer] if era == "6.12" else [*start, *trailer, fix]


def kfence_report(damage, old=False):
    start = 0xffff8c3f2e292000
    where = f"{start + damage.offset:#x}"
    side = f"{-damage.offset}B left" if damage.offset < 0 else f"{damage.offset}B right"
    free = damage.kind == "poison"
    span = f"{start:#x}-{start + damage.size - 1:#x}, size={damage.size}, cache={damage.cache}"

    def track(verb, caller):
        when = "" if old else " on cpu 0 at 32.919330s"
        return [f"{verb} by task 484{when}:", *(f" {frame}" for frame in (caller, *STACK))]

    allocated = track("allocated", damage.allocator)
    if old:
        allocated[0] = f"kfence-#72 [{span}] {allocated[0]}"
    return ["=" * 66,
            f"BUG: KFENCE: {'use-after-free' if free else 'out-of-bounds'} write in poke+0xa6/0xf0",
            f"Use-after-free write at {where} (in kfence-#72):" if free
            else f"Out-of-bounds write at {where} ({side} of kfence-#72):",
            " poke+0xa6/0x234", *(f" {frame}" for frame in STACK),
            *([] if old else [f"kfence-#72: {span}"]), *allocated,
            *(track("freed", damage.freer) if free else []), "CPU: 0 PID: 484 Comm: pearctl",
            "=" * 66]


def kmemleak_entry(address, size, caller, old=False):
    frames = ["kmemleak_alloc+0x4e/0xb0", "kmalloc_trace+0x26/0x90", caller, *STACK]
    return [f"unreferenced object {address:#x} (size {size}):",
            "  comm \"pearctl\", pid 910, jiffies 4295010000" + " (age 310.200s)" * old,
            "  hex dump (first 32 bytes):", "    " + "00 " * 16 + " ................",
            "  backtrace:" if old else "  backtrace (crc 5e1f09aa):",
            *(f"    {'[<00000000a1b2c3d4>] ' * old}{frame}" for frame in frames)]


def trace_entry(count, caller, stack=True):
    frames = ["__kmem_cache_alloc_node+0x1d0/0x2b0", caller, *STACK] * stack
    return [f"{count:7} {caller} age=17/2812/9014 pid=12-90 cpus=0-3",
            *(f"        {frame}" for frame in frames)]


def oom_report(caches, page=4, total=262144, unreclaimable=50000):
    """`caches` are names with used and total KiB; the other figures count pages."""
    return ["tail invoked oom-killer: gfp_mask=0x140dca(GFP_HIGHUSER_MOVABLE), order=0",
            "Mem-Info:", "active_anon:9853 inactive_anon:0 isolated_anon:0",
            " active_file:10 inactive_file:20 isolated_file:0",
            f" slab_reclaimable:5423 slab_unreclaimable:{unreclaimable}",
            " mapped:416 shmem:874 pagetables:123", " free:535 free_pcp:480 free_cma:0",
            "Node 0 DMA free:772kB min:148kB slab_unreclaimable:8kB kernel_stack:848kB",
            f"Node 0 DMA: 1*{page}kB (M) 0*{2 * page}kB = {page}kB", f"{total + 99} pages RAM",
            "99 pages reserved", "Unreclaimable slab info:",
            "Name                      Used          Total",
            *(f"{name:<17} {used:10}KB {whole:10}KB" for name, used, whole in caches),
            "Tasks state (memory values in pages):"]


def _mail(lines):
    """Wrapped at 72 columns, and then quoted."""
    return ["Hello,", *(f"> {piece}" for line in lines for piece in textwrap.wrap(
        line, 72, break_long_words=False, break_on_hyphens=False)), "", "Any idea?"]


def _stamped(prefix):
    return lambda lines: [prefix.format(n=n, tick=n * 7) + line for n, line in enumerate(lines, 1)]


_dmesg = _stamped("[  812.{tick:06}] ")
CARRIERS = {
    "bare": list,
    "dmesg": _dmesg,
    "dmesg -T": _stamped("[Tue Feb  3 10:00:00 2026] "),
    "dmesg -x": _stamped("kern  :err   : [  812.{tick:06}] "),
    "dmesg -L": _stamped("\033[32m[  812.{tick:06}] \033[0m"),
    "serial console": _stamped("<3>[  812.{tick:06}][  T733] "),
    "/dev/kmsg": _stamped("3,{n},812{tick:06},-;"),
    "syslog": _stamped("Feb  3 10:00:00 boxa kernel: [  812.{tick:06}] "),
    "journal": _stamped("2026-02-03T10:00:00+0100 boxa kernel: "),
    "journal, monotonic": _stamped("[  812.{tick:06}] boxa kernel: "),
    "grep -n": _stamped("{n}:[  812.{tick:06}] "),
    "grep -r": _stamped("var/log/kern.log:Feb  3 10:00:00 boxa kernel: "),
    "cat -n": _stamped("{n:6}\t"),
    "mail": _mail,
    "mail of dmesg": lambda lines: _mail(_dmesg(lines)),
}


def carried(chance, lines, carrier):
    """Bytes with other messages in between, in some encoding and with some line end."""
    lines = [each for line in lines
             for each in [line] + [chance.choice(NOISE)] * (chance.random() < 0.1)]
    end = chance.choice(["\n", "\r\n", "\r", "\n\n", "\r\r\n"])
    text = "".join(line + end for line in CARRIERS[carrier](lines))
    return text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-32"]))
