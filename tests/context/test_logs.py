"""The kernel's log in both of its formats, and what is read from it, on a made-up kernel."""
import random
import struct

import pytest
from support import slabinfo, slabinfo_json, toy_kernel
from support.dump_formats import elf

STRUCTS = {
    "atomic_long": [("counter", 8)],
    "prb_data_blk_lpos": [("begin", 8), ("next", 8)],
    "prb_desc": [("state_var", "atomic_long"), ("text_blk_lpos", "prb_data_blk_lpos")],
    "printk_info": [("seq", 8), ("ts_nsec", 8), ("text_len", 2), ("facility", 1), ("flags", ":5"),
                    ("level", ":3")],
    "prb_desc_ring": [("count_bits", 4), ("descs", 8), ("infos", 8), ("head_id", "atomic_long"),
                      ("tail_id", "atomic_long")],
    "prb_data_ring": [("size_bits", 4), ("data", 8)],
    "printk_ringbuffer": [("desc_ring", "prb_desc_ring"), ("text_data_ring", "prb_data_ring")],
    "printk_log": [("ts_nsec", 8), ("len", 2), ("text_len", 2), ("dict_len", 2), ("facility", 1),
                   ("flags", ":5"), ("level", ":3")],
}
TEXT_BITS, COUNT_BITS, FINALIZED = 13, 7, 2 << 62
SIZE = 1 << TEXT_BITS


class Logging(toy_kernel.Toy):
    """Its log starts near the end of the buffer, and so goes on at the start.

    A line is a text, or (seconds, text). One that begins with "user:" came from /dev/kmsg.
    """

    structs = toy_kernel.STRUCTS | STRUCTS

    def __init__(self, lines, form="ring", **options):
        timed = [line if isinstance(line, tuple) else (1, line) for line in lines]
        self.records = [({"ts_nsec": int(seconds * 1e9), "text_len": len(text.encode()), "level": 4,
                          "facility": int(text.startswith("user:"))}, text.encode())
                        for seconds, text in timed]
        self.form = form
        super().__init__(**options)

    def extend(self):
        self.buffer = self.allocate(SIZE)
        getattr(self, f"_add_{self.form}")()

    def _add_ring(self):
        sizes = [self.types.size_of(kind) for kind in ("prb_desc", "printk_info")]
        self.descs, infos = (self.allocate(size << COUNT_BITS) for size in sizes)
        first, position = 1000, 5 * SIZE - 104
        for number, (header, text) in enumerate(self.records, first):
            size = 8 + -(-len(text) // 8) * 8
            at = position if position % SIZE + size <= SIZE else -(-position // SIZE) * SIZE
            self.write(self.buffer + at % SIZE, struct.pack("<Q", number) + text)
            index = number % (1 << COUNT_BITS)
            self.put(self.descs + index * sizes[0], "prb_desc", state_var=FINALIZED | number,
                     text_blk_lpos__begin=position if text else 3,
                     text_blk_lpos__next=at + size if text else 3)
            self.put(infos + index * sizes[1], "printk_info", seq=number - first, **header)
            position = at + size if text else position
        self.ring = self.new(
            "printk_ringbuffer", desc_ring__count_bits=COUNT_BITS, desc_ring__tail_id=first,
            desc_ring__head_id=number, desc_ring__descs=self.direct + self.descs,
            desc_ring__infos=self.direct + infos, text_data_ring__size_bits=TEXT_BITS,
            text_data_ring__data=self.direct + self.buffer)
        self.variables["prb"] = self.store(struct.pack("<Q", self.ring))

    def _add_records(self):
        at = first = SIZE - 104
        for header, text in self.records:
            size = 16 + -(-len(text) // 8) * 8
            at = at if at + size + 16 <= SIZE else 0
            self.put(self.buffer + at, "printk_log", len=size, **header)
            self.write(self.buffer + at + 16, text)
            at += size
        self.variables["log_buf"] = self.store(struct.pack("<Q", self.direct + self.buffer))
        for name, value in {"buf_len": SIZE, "first_idx": first, "next_idx": at}.items():
            self.variables[f"log_{name}"] = self.store(struct.pack("<I", value))


@pytest.fixture
def core(tmp_path):
    def save(toy):
        (tmp_path / "vmcore").write_bytes(elf(toy))
        return ["--core", tmp_path / "vmcore"]
    return save


def context_of(core, text, **options):
    lines = text.strip().splitlines() if isinstance(text, str) else text
    return slabinfo_json(*core(Logging(lines, **options)), "--context")["context"]


@pytest.mark.parametrize("form", ["ring", "records"])
@pytest.mark.parametrize("first", [40, 72, 96, 200])
def test_the_log_is_whole_wherever_the_buffer_ends(core, form, first):
    lines = [(0.5, "a" * first), (1.25, ""), (2, "two\nlines"), (86400, "\tlast \x1b[2J")]
    assert slabinfo(*core(Logging(lines, form)), "--log").stdout.splitlines() == [
        "[    0.500000] " + "a" * first, "[    1.250000] ", "[    2.000000] two",
        "[    2.000000] lines", "[86400.000000] \tlast \\x1b[2J"]


def test_a_damaged_record_is_named_and_the_others_are_kept(core):
    toy = Logging(["one", "two", "three"])
    toy.put(toy.descs + 1001 % (1 << COUNT_BITS) * 24, "prb_desc", state_var=12345)
    document = slabinfo_json(*core(toy), "--log", status=3)
    assert [line["text"] for line in document["log"]] == ["one", "three"]
    assert "part of the kernel's log" in str(document["notes"])


def test_without_the_log_nothing_is_said_of_a_crash(core):
    toy = Logging(["one"])
    toy.put(toy.physical(toy.ring), "printk_ringbuffer", desc_ring__count_bits=60)
    assert "ring buffer is missing or damaged" in slabinfo(*core(toy), "--log", status=2).stderr
    done = slabinfo(*core(toy), "--context", status=3)
    assert toy_kernel.RELEASE in done.stdout and "unknown whether" in done.stdout


@pytest.mark.parametrize("form", ["ring", "records"])
def test_any_damage_to_the_log_ends_in_an_answer(core, form):
    chance = random.Random(form)
    for _ in range(12):
        toy = Logging(OOPSES["x86-64"][0].strip().splitlines(), form)
        span = toy.physical(toy.ring) + 56 - toy.buffer if form == "ring" else SIZE + 32
        for _ in range(300):
            toy.write(toy.buffer + chance.randrange(span), chance.randbytes(1))
        assert slabinfo(*core(toy), "--context", status=None, timeout=20).returncode in (0, 3)


# Written for this test, each in the wording of its machine.
OOPSES = {
    "x86-64": (
        """
BUG: kernel NULL pointer dereference, address: 0000000000000000
#PF: supervisor read access in kernel mode
Oops: Oops: 0000 [#1] SMP NOPTI
CPU: 3 UID: 0 PID: 77 Comm: my worker Kdump: loaded Tainted: G  O  6.12.0 #1
RIP: 0010:take_one+0x1c/0x80 [fig]
RSP: 0018:ffffc90000123e00 EFLAGS: 00010246
RAX: 00000000deadbeef RBX: ffff888000001000
Call Trace:
 <TASK>
 ? left_over+0x5/0x10
 take_all+0x40/0x90 [fig]
 do_syscall_64+0x87/0x180
RIP: 0033:0x401000
RAX: ffffffffffffffda
""", "BUG: kernel NULL pointer dereference, address: 0000000000000000", "0x0", "RAX"),
    "x86-64-old": (
        """
BUG: unable to handle kernel paging request at 00000000deadbef7
IP: [<ffffffffa000001c>] take_one+0x1c/0x80 [fig]
Oops: 0000 [#1] SMP
Modules linked in: fig(OE)
CPU: 3 PID: 77 Comm: my worker Not tainted 3.10.0 #1
RIP: 0010:[<ffffffffa000001c>]  [<ffffffffa000001c>] take_one+0x1c/0x80 [fig]
RAX: 00000000deadbeef RBX: ffff888000001000
Call Trace:
 [<ffffffffa0000140>] take_all+0x40/0x90 [fig]
 [<ffffffff81000005>] ? left_over+0x5/0x10
 [<ffffffff81000087>] do_syscall_64+0x87/0x180
RIP  [<ffffffffa000001c>] take_one+0x1c/0x80 [fig]
""", "BUG: unable to handle kernel paging request at 00000000deadbef7", "0xdeadbef7", "RAX"),
    "arm64": (
        """
Unable to handle kernel paging request at virtual address 00000000deadbef7
Mem abort info:
Internal error: Oops: 0000000096000004 [#1] SMP
CPU: 3 PID: 77 Comm: my worker Not tainted 6.1.0 #1
pc : take_one+0x1c/0x80 [fig]
lr : take_all+0x40/0x90 [fig]
x2 : 0000000000000000 x1 : 00000000deadbeef x0 : ffff000001234000
Call trace:
 take_one+0x1c/0x80 [fig] (P)
 take_all+0x40/0x90 [fig]
 do_syscall_64+0x87/0x180
""",
        "Unable to handle kernel paging request at virtual address 00000000deadbef7",
        "0xdeadbef7", "x1"),
    "ppc64le": (
        """
BUG: Unable to handle kernel data access on read at 0xdeadbef7
Oops: Kernel access of bad area, sig: 11 [#1]
CPU: 3 PID: 77 Comm: my worker Not tainted 6.1.0 #1
GPR00: c000000000001000 00000000deadbeef 0000000000000000 0000000000000001
NIP [c00800000000001c] take_one+0x1c/0x80 [fig]
LR [c008000000000140] take_all+0x40/0x90 [fig]
Call Trace:
[c000000001234a00] [c000000000000005] left_over+0x5/0x10 (unreliable)
[c000000001234b00] [c008000000000140] take_all+0x40/0x90 [fig]
[c000000001234c00] [c000000000000087] do_syscall_64+0x87/0x180
""", "BUG: Unable to handle kernel data access on read at 0xdeadbef7", "0xdeadbef7", "GPR00+1"),
    "s390x": (
        """
Unable to handle kernel pointer dereference in virtual kernel address space
Failing address: 00000000deadb000 TEID: 00000000deadb803
Oops: 0038 ilc:3 [#1] SMP
CPU: 3 PID: 77 Comm: my worker Not tainted 6.1.0 #1
Krnl PSW : 0704e00180000000 000003ff8000001c (take_one+0x1c/0x80 [fig])
Krnl GPRS: 0000000000000000 0000000000000001 0000000000000002 0000000000000003
           00000000deadbeef 0000000000000005 0000000000000006 0000000000000007
Call Trace:
 [<000003ff8000001c>] take_one+0x1c/0x80 [fig]
 [<000003ff80000140>] take_all+0x40/0x90 [fig]
 [<0000000000100087>] do_syscall_64+0x87/0x180
Last Breaking-Event-Address:
 [<0000000000100005>] left_over+0x5/0x10
""",
        "Unable to handle kernel pointer dereference in virtual kernel address space",
        "0xdeadb000", "GPRS+4"),
    "riscv64": (
        """
Unable to handle kernel paging request at virtual address 00000000deadbef7
Oops [#1]
CPU: 3 UID: 0 PID: 77 Comm: my worker Not tainted 6.12.0 #1
epc : take_one+0x1c/0x80 [fig]
 ra : take_all+0x40/0x90 [fig]
 s1 : 0000000000000000 a0 : 00000000deadbeef a1 : 0000000000000001
[<ffffffff0100001c>] take_one+0x1c/0x80 [fig]
[<ffffffff01000140>] take_all+0x40/0x90 [fig]
[<ffffffff80000087>] do_syscall_64+0x87/0x180
""",
        "Unable to handle kernel paging request at virtual address 00000000deadbef7",
        "0xdeadbef7", "a0"),
}
FATAL = "Kernel panic - not syncing: Fatal exception"


@pytest.mark.parametrize("machine", OOPSES)
def test_an_oops_in_the_words_of_each_machine(core, machine):
    text, message, address, register = OOPSES[machine]
    crash = context_of(core, text + FATAL)["crash"]
    assert (crash["message"], crash["address"]) == (message, address)
    assert (crash["task"], crash["pid"], crash["cpu"]) == ("my worker", 77, 3)
    assert crash["stack"] == ["take_one+0x1c [fig]", "take_all+0x40 [fig]", "do_syscall_64+0x87"]
    assert crash["registers"][register] == "0xdeadbeef"
    assert (crash["panic"], crash["deliberate"]) == ("Fatal exception", False)


@pytest.mark.parametrize("panic_cpu", [3, 0xFFFFFFFF])
def test_an_oops_with_no_panic_is_a_crash_only_if_kdump_took_over(core, panic_cpu):
    context = context_of(core, OOPSES["x86-64"][0], variables={"panic_cpu": panic_cpu})
    assert (context["crash"] is not None) == (panic_cpu == 3)
    assert [report["kind"] for report in context["reports"]] == ["oops"] * (panic_cpu != 3)


def test_an_old_oops_is_not_blamed_for_a_later_panic(core):
    context = context_of(core, [*OOPSES["x86-64"][0].splitlines(), *((900, line) for line in (
        "Kernel panic - not syncing: sysrq triggered crash",
        "CPU: 1 PID: 5 Comm: bash Not tainted 6.1.0 #1", "Call Trace:", " panic+0x10/0x20"))])
    crash, (report,) = context["crash"], context["reports"]
    assert (crash["deliberate"], crash["task"], crash["stack"]) == (True, "bash", ["panic+0x10"])
    assert (crash["time"], crash["function"]) == (900, None)
    assert report["text"].endswith("address: 0000000000000000 in take_one+0x1c [fig]")


def test_like_reports_are_counted_and_a_program_cannot_forge_one(core):
    context = context_of(core, """
BUG kmalloc-64 (Not tainted): Right Redzone overwritten
BUG kmalloc-64 (Tainted: G    B): Right Redzone overwritten
BUG kmalloc-96 (Tainted: G    B): Right Redzone overwritten
BUG: KFENCE: use-after-free read in take_one+0x1c/0x80
Out of memory: Killed process 12 (java) total-vm:1000kB
Out of memory: Killed process 3456 (java) total-vm:98765kB
list_del corruption. prev->next should be ffff888000001000, but was 0000000000000000
user: Oops: 0000 [#1] SMP
user: tool: page allocation failure: order:4
""")
    assert context["crash"] is None
    assert [(r["kind"], r["cache"], r["count"]) for r in context["reports"]] == [
        ("slab", "kmalloc-64", 2), ("slab", "kmalloc-96", 1), ("kfence", None, 1), ("oom", None, 2),
        ("list", None, 1)]
