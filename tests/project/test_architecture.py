"""The tree is as docs/architecture.md says."""
import re

from support import SOURCE

LAYERS = ["base", "source", "knowledge", "model", "answers"]


def includes(folder):
    for path in (SOURCE / folder).rglob("*.[ch]"):
        for name in re.findall(r'^#include "(.*?)"', path.read_text(), re.M):
            yield path, name


def test_layers_depend_only_on_those_before_them():
    for rank, layer in enumerate(LAYERS[:-1]):
        found = list(includes(f"lib/inspect/{layer}"))
        assert found
        assert [(path.name, name) for path, name in found
                if name.split("/")[0] not in LAYERS[:rank + 1]] == []


def test_the_walker_and_the_fronts_keep_to_their_side():
    assert [name for _, name in includes("lib/inspect") if "kmem/" in name or ".." in name] == []
    for front in ("slabinfo", "slabtop"):
        assert [name for path, name in includes(front) if not (path.parent / name).exists()] == []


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
