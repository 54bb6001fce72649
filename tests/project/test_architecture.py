"""The tree is as docs/architecture.md says."""
import re

import pytest

from support import SOURCE

# The handle, scope.h, stands between the model and the answers.
LAYERS = ["base", "source", "knowledge", "model", "scope.h", "scope.c", "answers"]
INSPECT = SOURCE / "lib/inspect"
SEARCHED = [INSPECT, SOURCE / "lib", SOURCE / "lib/include"]
PUBLIC = SOURCE / "lib/include/slabscope"
RAW_ADDITION = re.compile(r"\bjson_(object_(set|update|iter_set)|array_(set|append|insert|extend))")


def sources(*folders):
    return [path for folder in folders
            for path in (folder.rglob("*.[chS]") if folder.is_dir() else [folder])]


def includes(*folders):
    """Each file, with a file of the project that it includes, however that is spelled."""
    found = [(path, header.resolve()) for path in sources(*folders)
             for name in re.findall(r'^\s*#\s*include\s*["<](.*?)[">]', path.read_text(), re.M)
             for folder in (path.parent, *SEARCHED) if (header := folder / name).is_file()]
    assert found
    return found


def strays(folders, *allowed):
    """The includes of these folders that lead to none of the allowed files and folders."""
    return [f"{path.relative_to(SOURCE)} includes {header.relative_to(SOURCE)}"
            for path, header in includes(*folders) if not any(map(header.is_relative_to, allowed))]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_depends_only_on_those_before_it(layer):
    before = [INSPECT / name for name in LAYERS[:LAYERS.index(layer) + 1]]
    assert strays([INSPECT / layer], *before, PUBLIC / "inspect.h") == []


def test_every_folder_of_the_walker_is_a_layer():
    assert {path.name for path in INSPECT.iterdir() if path.is_dir()} <= set(LAYERS)


def test_the_walker_and_the_allocator_share_no_code():
    assert strays([INSPECT], INSPECT, PUBLIC / "inspect.h") == []
    allocator = [SOURCE / "lib/kmem", SOURCE / "lib/malloc"]
    assert strays(allocator, *allocator, PUBLIC / "kmem.h") == []


def test_the_fronts_use_only_the_public_header():
    fronts = [SOURCE / "slabinfo", SOURCE / "slabtop"]
    assert strays(fronts, *fronts, PUBLIC / "inspect.h") == []


def test_json_is_added_to_only_where_failures_are_counted():
    adding = [path for path in sources(INSPECT) if RAW_ADDITION.search(path.read_text())]
    assert adding == [INSPECT / "base/json.c"]


def test_no_string_is_packed_in_the_way_that_hides_a_failure():
    hiding = re.compile(r'json_pack\(\s*"[^"]*s\*')
    assert [path.name for path in sources(INSPECT) if hiding.search(path.read_text())] == []


def test_every_source_folder_is_described():
    described = set(re.findall(r"`([\w/]+)/`", (SOURCE / "docs/architecture.md").read_text()))
    folders = {str(path.parent.relative_to(SOURCE)) for path in (SOURCE / "lib").rglob("*.[ch]")}
    assert folders - described == set()
    assert [name for name in described if not (SOURCE / name).is_dir()] == []


def test_links_in_the_manual_lead_somewhere():
    pages = [SOURCE / "README.md", *(SOURCE / "docs").glob("*.md")]
    links = [(page, link) for page in pages
             for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
    listed = {link for page, link in links if page == pages[0]}
    assert {f"docs/{page.name}" for page in pages[1:]} - listed == set()
