"""The `slab` commands. Most are one view of the library, and one row of the table here."""
import codecs
import os
import re
import sys
from typing import Dict, List, NamedTuple, Optional, Tuple, Union

import gdb

from . import library, target, values

Completion = Union[int, List[str]]


class Flag(NamedTuple):
    option: str
    value: Optional[str]  # None if the next word gives it
    shown: str
    help: str


FLAGS = {
    "--json": Flag("format", "json", "", "print one JSON document"),
    "live": Flag("state", "live", "", "the objects in use (the default)"),
    "free": Flag("state", "free", "", "the free objects"),
    "--type": Flag("type", None, "TYPE", "print each object as this type, such as 'struct dentry'"),
    "--members": Flag("members", None, "A,B.C", "print only these members"),
    "--where": Flag("where", None, "CONDITION", "only objects for which this is true of $obj"),
    "--frees": Flag("frees", "1", "", "group free objects by the stack that freed them"),
    "--folded": Flag("folded", "1", "", "print folded stacks for flame graph tools"),
    "--limit": Flag("limit", None, "N", "print the first N entries; 0 for all"),
    "--suppressions": Flag("suppressions", None, "FILE", "leave out the leaks that it names"),
}

OPERANDS = {
    "[REGEXP]": "REGEXP chooses caches by name or alias.",
    "CACHE": "CACHE is a name, an alias, or an expression that points to a kmem_cache.",
    "ADDRESS": "ADDRESS is any expression, or hexadecimal as an oops prints it.",
}


class View(NamedTuple):
    command: str
    operand: str
    help: str
    flags: Tuple[str, ...] = ()
    which: str = ""  # of the view "lists"


VIEWS = [
    View("explain", "", "Say what crashed, where memory is, and what looks wrong.", ("--limit",)),
    View("caches", "[REGEXP]", "List the caches, with their objects and memory."),
    View("aliases", "[REGEXP]", "Show which names are merged into one cache."),
    View("totals", "[REGEXP]", "Sum up all caches."),
    View("report", "[CACHE]", "Report on a cache's memory, waste and fragmentation."),
    View("info", "CACHE", "Show a cache's sizes, flags and counts."),
    View("layout", "CACHE", "Draw one slot: redzones, payload, free pointer, tracks, padding."),
    View("lists", "[CACHE]", "Show all lists of each CPU and node."),
    View("frozen", "[CACHE]", "Show each CPU's frozen slab.", which="frozen"),
    View("partial", "[CACHE]", "Show the partial slabs of each CPU and node.", which="partial"),
    View("full", "[CACHE]", "Show the full slabs, those on no list too.", which="full"),
    View("sheaves", "[CACHE]", "Show each CPU's sheaves and each node's barn.", which="sheaves"),
    View("freelist", "ADDRESS", "Follow the freelist of the slab at an address."),
    View("decode", "ADDRESS", "Decode the obfuscated free pointer of the object at an address."),
    View("whatis", "ADDRESS...", "Name the cache, slab, object and state at an address."),
    View("hexdump", "ADDRESS", "Show an object's words, each with what it points to."),
    View("track", "ADDRESS", "Show the stacks that allocated and freed an object."),
    View("validate", "[CACHE]", "Check redzones, poison, padding, freelists and counters."),
    View("objects", "[CACHE]", "List objects, or print them through their type.",
         ("live", "free", "--type", "--members", "--where")),
    View("users", "[CACHE]", "Group live objects by who allocated them.",
         ("--frees", "--folded", "--limit")),
    View("refs", "ADDRESS", "Find what points into an object, and a path from a root.",
         ("--limit",)),
    View("leaks", "[CACHE]", "Find the live objects that nothing points to.",
         ("--suppressions", "--limit")),
    View("retained", "[CACHE]", "Show who keeps how many bytes alive, as a tree.", ("--limit",)),
    View("memcg", "[CACHE]", "Count objects by cgroup (kernels only).", ("--limit",)),
    View("memory", "", "Show slab against RAM, and large kmalloc blocks (kernels only)."),
    View("dentries", "", "Group dentries by directory and name (kernels only).", ("--limit",)),
    View("kernfs", "", "Group kernfs nodes by directory and name (kernels only).", ("--limit",)),
    View("packets", "", "Group packets by device, protocol and port (kernels only).", ("--limit",)),
    View("dying", "", "Show what pins removed cgroups (kernels only).", ("--limit",)),
    View("log", "", "Print the kernel's log (kernels only)."),
]


def show(text: str) -> None:
    """GDB refuses characters that the terminal's character set lacks."""
    try:
        gdb.write(text)
    except UnicodeError:
        gdb.write(text.encode("ascii", "backslashreplace").decode())


def print_notes(scope: library.Scope) -> None:
    for note in scope.notes():
        print("note:", note, file=sys.stderr)


def resolve_cache(heap: target.Target, word: str) -> str:
    """A name wins over a variable that is spelled the same."""
    if not word.startswith("0x") and word not in heap.cache_names():
        heap.restore()
        try:
            value = gdb.parse_and_eval(word)
            if value.type.strip_typedefs().code in (gdb.TYPE_CODE_PTR, gdb.TYPE_CODE_STRUCT):
                return hex(values.address_in(value))
        except gdb.error:
            pass
    return word


class ViewCommand(gdb.Command):
    def __init__(self, view: View) -> None:
        self.view = view
        self.flags = {name: FLAGS[name] for name in (*view.flags, "--json")}
        self.operand = view.operand if "REGEXP" in view.operand else view.operand.strip("[].")
        spelled = {name: f"{name} {flag.shown}".strip() for name, flag in self.flags.items()}
        self.usage = " ".join(["Usage: slab", view.command, *view.operand.split(),
                               *(f"[{words}]" for words in spelled.values())])
        self.__doc__ = "\n".join([
            view.help, self.usage, "", *([OPERANDS[self.operand]] if self.operand else []),
            *(f"  {spelled[name]:<21}{flag.help}" for name, flag in self.flags.items())])
        super().__init__("slab " + view.command, gdb.COMMAND_DATA)

    def misuse(self, problem: str) -> gdb.GdbError:
        return gdb.GdbError(f"{problem}\n{self.usage}")

    def parse(self, line: str) -> Tuple[List[str], List[Tuple[str, str]]]:
        """The operands and the options. Quotes and backslashes in an expression are its own."""
        words = line.split() if self.operand == "ADDRESS" else split_words(line)
        operands, options = [], []
        while words:
            word = words.pop(0)
            flag = self.flags.get(word)
            if flag and not flag.value and not words:
                raise self.misuse(f"{word} needs {flag.shown}")
            if flag:
                options.append((flag.option, flag.value or words.pop(0)))
            elif word.startswith("--"):
                raise self.misuse(f"unknown option {word}")
            else:
                operands.append(word)
        if self.operand and not operands and not self.view.operand.startswith("["):
            raise self.misuse(f"{self.operand} is missing")
        extra = operands[1:] if self.operand else operands
        if extra and self.operand != "ADDRESS":
            raise self.misuse(f"{extra[0]} is one argument too many")
        return operands, options

    def select(self, heap: target.Target, operand: str) -> List[Tuple[str, str]]:
        if self.operand == "CACHE":
            return [("cache", resolve_cache(heap, operand))]
        if self.operand != "ADDRESS":
            return [("pattern", operand)]
        many = self.view.operand.endswith("...")
        return [("address", hex(address)) for address in
                (values.addresses_of(operand) if many else [values.address_of(operand)])]

    def invoke(self, argument: str, from_tty: bool) -> None:
        self.dont_repeat()
        gdb.set_convenience_variable("_slab_status", library.FAILED)
        operands, options = self.parse(argument)
        with target.current() as heap:
            if operands:
                options += self.select(heap, " ".join(operands))
            filtered = "where" in dict(options)
            status = self.filter(heap, dict(options)) if filtered else self.report(heap, options)
            gdb.set_convenience_variable("_slab_status", status)

    def report(self, heap: target.Target, options: List[Tuple[str, str]]) -> int:
        decoder = codecs.getincrementaldecoder("utf-8")("replace")

        def write(chunk: bytes) -> None:
            heap.progress.clear()
            show(decoder.decode(chunk))

        if self.view.which:
            options.append(("which", self.view.which))
        status = heap.scope.report("lists" if self.view.which else self.view.command, options,
                                   write)
        if ("format", "json") not in options:
            print_notes(heap.scope)
        return status

    def filter(self, heap: target.Target, options: Dict[str, str]) -> int:
        if "cache" not in options or "format" in options:
            raise self.misuse("--where needs a CACHE, and prints no JSON")
        addresses = heap.objects(options["cache"], options.get("state", "live"))
        heap.restore()
        pointer_type = values.pointer(0, options.get("type", "void")).type
        members = options["members"].split(",") if "members" in options else []
        unreadable = 0
        for address in addresses:
            gdb.set_convenience_variable("obj", gdb.Value(address).cast(pointer_type))
            try:
                if gdb.parse_and_eval(options["where"]):
                    shown = [f" {name} = {gdb.parse_and_eval('$obj->' + name)}" for name in members]
                    show(f"({pointer_type}) {address:#x}{','.join(shown)}\n")
            except gdb.MemoryError:
                unreadable += 1
        print_notes(heap.scope)
        if unreadable:
            print(f"note: for {unreadable} of {len(addresses)} objects the condition led to memory "
                  "that GDB cannot read", file=sys.stderr)
        return library.INCOMPLETE if unreadable or not heap.scope.complete() else 0

    def complete(self, text: str, word: Optional[str]) -> Completion:
        *before, last = text.split(" ")
        if before[-1:] == ["--suppressions"]:
            return gdb.COMPLETE_FILENAME
        if self.operand == "ADDRESS" and not last.startswith("--"):
            return gdb.COMPLETE_EXPRESSION
        choices = [name for name in self.flags if last or not name.startswith("-")]
        if self.operand and word is not None and not last.startswith("-"):
            choices += completable_names()
        # GDB replaces only what follows the last hyphen of a name such as kmalloc-64.
        kept = len(last) - len(word or "")
        return [choice[kept:] for choice in choices if choice.startswith(last)]


def split_words(line: str) -> List[str]:
    """Quotes group words. Backslashes stay, as regular expressions need them."""
    return ["".join(word) for word in re.findall(r"""'([^']*)'|"([^"]*)"|(\S+)""", line)]


def completable_names() -> List[str]:
    try:
        with target.current() as heap:
            return [name for name in heap.cache_names() if name.isprintable()]
    except gdb.GdbError:
        return []


class Slab(gdb.Command):
    """Look at the slab heap of a Linux kernel, or of a program on libkmem.

The commands read GDB's process, core or remote kernel, and never run or change it.
They leave slabinfo's exit code in $_slab_status.
For expressions there are $slab_count, $slab_object, $slab_start, $slab_cache and
$slab_state: see "help function slab_object"."""

    def __init__(self) -> None:
        super().__init__("slab", gdb.COMMAND_DATA, gdb.COMPLETE_NONE, True)

    def invoke(self, argument: str, from_tty: bool) -> None:
        if argument:
            raise gdb.GdbError(f'Undefined slab command: "{argument}".  Try "help slab".')
        gdb.execute("help slab")


class Open(gdb.Command):
    """Look at a dump that GDB cannot read itself, such as a compressed kdump file.
Usage: slab open FILE [VMLINUX]

Without VMLINUX, debug info comes from GDB's file, the usual places or the dump.
The slab commands read FILE until "slab close"; GDB's own commands do not."""

    def __init__(self) -> None:
        super().__init__("slab open", gdb.COMMAND_FILES, gdb.COMPLETE_FILENAME)

    def invoke(self, argument: str, from_tty: bool) -> None:
        self.dont_repeat()
        paths = [os.path.expanduser(word) for word in gdb.string_to_argv(argument)]
        if len(paths) not in (1, 2):
            raise gdb.GdbError("Usage: slab open FILE [VMLINUX]")
        target.open_dump(paths[0], paths[1] if paths[1:] else None)
        show(f"The slab commands now read {paths[0]}.\n")


class Close(gdb.Command):
    """Go back from the dump of "slab open" to GDB's own target.
Usage: slab close"""

    def __init__(self) -> None:
        super().__init__("slab close", gdb.COMMAND_FILES, gdb.COMPLETE_NONE)

    def invoke(self, argument: str, from_tty: bool) -> None:
        target.close_dump()


Slab()
Open()
Close()
for _view in VIEWS:
    ViewCommand(_view)
