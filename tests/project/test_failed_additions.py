"""When memory runs out, no entry vanishes from an answer that then calls itself complete."""
import difflib
import lzma

import pytest

from support import SOURCE, fuzzing, run
from support.counters import ROWS, write_tree
from support.dump_formats import elf
from support.toy_kernel import Toy

FIXTURES = SOURCE / "tests/fixtures"


def process(folder):
    (folder / "core").write_bytes(lzma.decompress((FIXTURES / "format1.core.xz").read_bytes()))
    damaged = (FIXTURES / "format1.txt").read_text().split()[0]
    return "core", folder / "core", "address", damaged, "pattern", r"^conn$\|^request$"


def kernel(folder):
    toy = Toy()
    (folder / "vmcore").write_bytes(elf(toy))
    return "core", folder / "vmcore", "address", hex(toy.free_object)


def counters(folder):
    write_tree(folder, ROWS, nodes=2, events=True)
    return "file", folder


def differences(said):
    for case in said.split("\f")[1:]:
        title, whole, got = case.split("\v")
        yield title
        yield from list(difflib.unified_diff(whole.splitlines(), got.splitlines(), n=2,
                                             lineterm=""))[2:10]


@pytest.mark.full
@pytest.mark.parametrize("form", ["json", "text"])
@pytest.mark.parametrize("source", [process, kernel, counters])
def test_a_view_fails_or_is_whole(source, form, tmp_path):
    done = run(fuzzing.sanitized("bin/starved"), *source(tmp_path), "format", form, timeout=880)
    views = {name: [*map(int, rest)] for name, *rest in map(str.split, done.stdout.splitlines())}
    assert not any(wrong for _, _, wrong in views.values()), "\n".join(differences(done.stderr))
    served = [name for name, (tries, _, _) in views.items() if tries]
    assert len(served) >= 8 and [name for name in served if not views[name][1]] == []
