"""slabtop, driven in tmux."""
import os
import re
import signal

import pytest
from support import SLABTOP, need, run
from support.counters import ROWS, Row, proc_text, procps_slabtop, random_rows, write_tree
from support.processes import any_core
from support.terminal import terminal

READY = "q Quit"


def names(screen):
    lines = screen.splitlines()
    start = next((i for i, line in enumerate(lines) if line.endswith("NAME")), None)
    column = lines[start].index("NAME") if start else 0
    return [line[column:].split()[0] for line in lines[start + 1:-1] if line] if start else []


def wait_for_names(top, wanted):
    top.wait_until(lambda screen: names(screen)[:len(wanted)] == wanted, wanted)


def test_the_sort_keys_of_procps(save):
    path = save(proc_text(random_rows(1, 40)))
    with terminal(SLABTOP, "--file", path, size=(140, 24)) as top:
        top.wait_for(READY, "kernel's estimate")
        for key in "aBclvnOpsu":
            top.press(key)
            table = procps_slabtop(path, "-o", "-s", key).splitlines()
            wait_for_names(top, [line.split()[-1] for line in table[7:17]])
        top.press("Space", "Q")
        assert top.exit_status() == 0


def test_scrolling_units_help_and_mouse(save):
    rows = [Row(f"cache{n:02}", 21 * (100 - n), 100 - n) for n in range(60)]
    with terminal(SLABTOP, "--file", "-", stdin=save(proc_text(rows))) as top:
        top.wait_for(READY, " 192B .* cache00")
        top.press("m", "End")
        top.wait_for(r" 0\.19K .* cache59")
        top.press("Home", "NPage")
        wait_for_names(top, ["cache16"])
        top.press("i")
        wait_for_names(top, ["cache59", "cache58"])
        top.press("?")
        top.wait_for("In the list of caches")
        top.press("Escape")
        heading = top.wait_for("NAME$").splitlines()[6]
        top.click(heading.index("NAME"), 6)
        top.wait_for("▽NAME", "cache00")
        top.click(0, 0, button=65)
        top.press("Enter")
        top.wait_for("^Name +cache01", "Cannot show more: this source has counters only")
        top.press("Left")
        top.wait_for("NAME$")
        top.click(5, 10)
        top.click(5, 10)
        footer = top.wait_for("^Name +cache03").splitlines()[-1]
        top.click(footer.index("Quit"), 23)
        assert top.exit_status() == 0


def test_the_filter_finds_aliases(tmp_path):
    aliases = write_tree(tmp_path, random_rows(2, 30))
    name, alias = next((name, others[-1]) for name, others in aliases.items() if others)
    with terminal(SLABTOP, "--file", tmp_path, size=(200, 24)) as top:
        top.wait_for(READY)
        top.press("/", alias + "q")
        top.wait_for("0 of 30 caches")
        top.press("Down", "BSpace", "Enter")
        top.wait_for("1 of 30 caches", rf"\*{name} {alias}")
        top.press("Escape")
        top.wait_for(READY)


def test_long_names_keep_their_ends_among_5000_caches(save):
    rows = [Row("n" * 89 + end, 5_000_000_000, 9_765_625, 8) for end in "ab"]
    with terminal(SLABTOP, "--file", save(proc_text(rows + random_rows(1, 5000)))) as top:
        top.wait_for(r"5\.0G .*…n+a$", "…n+b$")


def test_a_log_is_replayed(save):
    log = save("".join(f"2026-01-05 10:00:{10 * step:02}\n"
                       + proc_text([Row("leaky", 1, 1 + 10 * step), *ROWS]) for step in range(5)))
    with terminal(SLABTOP, "--file", log, "-d", "0.05", "-s", "g") as top:
        top.wait_for("sample 5 of 5  2026-01-05 10:00:40", r"\+160K +\+4\.0K +▁▂▄▆█ +leaky")
        top.press("[")
        top.wait_for("PAUSED.*sample 4 of 5", r"\+120K +\+4\.0K .* leaky")
        top.press("{", "]")
        top.wait_for("sample 2 of 5", r"\+40\.0K .* leaky")
        top.press("z")
        top.wait_for("sample 5 of 5")


@pytest.mark.parametrize("env, coloured, plain", [
    ({}, True, False), ({"NO_COLOR": "1"}, False, False), ({"LC_ALL": "C"}, True, True)])
def test_colour_and_locale(save, env, coloured, plain):
    with terminal(SLABTOP, "--file", save(proc_text([Row("né\033[2J", 1, 1)])), env=env) as top:
        assert top.wait_for(READY, r"\\x1b\[2J").isascii() == plain
        assert bool(re.search(r"\033\[[\d;]*[34][0-7]m", top.screen(colours=True))) == coloured


@pytest.mark.parametrize("number, status", [
    (signal.SIGINT, 0), (signal.SIGTERM, 143), (signal.SIGHUP, 129), (signal.SIGQUIT, 131)])
def test_a_signal_restores_the_terminal(save, number, status):
    with terminal("env", "--default-signal", SLABTOP, "--file", save()) as top:
        top.wait_for(READY)
        os.kill(top.program_pid(), number)
        assert top.exit_status() == status


def test_an_unusable_terminal_is_named(save):
    with terminal(SLABTOP, "--file", save(), env={"TERM": "dumb"}) as top:
        top.wait_for("TERM is dumb")
        assert top.exit_status() == 2


def test_the_running_kernel_is_never_stalled(tmp_path):
    if not os.access("/proc/slabinfo", os.R_OK):
        pytest.skip("only root may read /proc/slabinfo")
    trace = tmp_path / "trace"
    if run(need("strace"), "-o", trace, "true", status=None).returncode:
        pytest.skip("strace cannot trace here")
    with terminal(need("strace"), "-e", "trace=openat", "-o", trace, SLABTOP, "-d", "0.05") as top:
        top.wait_for("running kernel", "kernel's estimate", READY)
        top.wait_until(lambda _: trace.read_text().count('"/proc/slabinfo"') > 3)
        top.press("q")
        assert top.exit_status() == 0
    assert not re.search(r'[/"](objects|objects_partial|partial|slabs|total_objects)"',
                         trace.read_text())


def test_a_process_grows_pauses_and_ends(server):
    with terminal(SLABTOP, "--pid", server.pid, "-d", "0.1", "-s", "g") as top:
        top.wait_for(f"process {server.pid}", " 1000 .* conn$", r"\*request reply")
        server.ask("grow")
        top.wait_for(r" 3010 .* \+\d.* session$")
        wait_for_names(top, ["session"])
        top.press("z")
        top.wait_for("PAUSED")
        server.ask("grow")
        top.press("m")
        top.wait_for(r" 3010 .* \+\d+K .* session$")
        top.press("x")
        top.wait_for(" 6010 ", "counted slot by slot")
        top.press("z")
        server.ask("quit")
        top.wait_for("STOPPED", "has ended", " 6010 ")
        top.press("q")
        assert top.exit_status() == 0


def open_conn(top):
    top.wait_for("conn")
    top.press("/", "conn", "Enter", "Enter")


def follow_first_link(top, title, address):
    """Enter moves to the next link, unless the line has one. Comes back afterwards."""
    top.press(*["Enter"] * (1 if address in top.screen().splitlines()[2] else 2))
    top.wait_for(f"^ {title} {address}")
    top.press("BSpace")
    top.wait_for("^ 1 Overview")


@pytest.mark.parametrize("kind", ["pid", "core"])
def test_from_a_cache_to_a_slab_to_an_object(server, tmp_path, kind):
    smashed = server.ask("smash")
    source = server.pid if kind == "pid" else any_core(server, tmp_path / "core")
    with terminal(SLABTOP, f"--{kind}", source) as top:
        open_conn(top)
        top.wait_for("^Objects +1000 of", "redzone")
        top.press("Tab")
        top.wait_for(r"^ +slab 0x.* of \d+ live")
        top.press("Tab")
        top.wait_for(r"^Slab 1 of \d+", "█████")
        top.press("Right")
        base = re.search("at (0x[0-9a-f]+)", top.wait_for("^Slab 2 of"))[1]
        top.press("Enter")
        top.wait_for(f"^ Slab {base}", "live")
        top.press("End", "Up", "Enter")
        top.wait_for("^ Object 0x", r"server\.c:\d+")
        top.press("Tab")
        top.wait_for("^ Words of 0x", r"^ +\+8  6b6b6b6b6b6b6b6b")
        top.press("BSpace", "BSpace", "2")
        slab = re.search(r"^ +slab (0x\w+)", top.wait_for(r"^ +slab 0x"), re.M)[1]
        follow_first_link(top, "Slab", slab)
        top.press("4")
        users = top.wait_for("4 Users", "1,?000 ", r"server\.c:\d+")
        follow_first_link(top, "Object", re.search(r"example (0x\w+)", users)[1])
        top.press("5")
        top.wait_for("redzone", smashed)
        follow_first_link(top, "Object", smashed)
        top.press("q")
        assert top.exit_status() == 0


def test_a_process_is_checked_for_damage_on_request(server):
    with terminal(SLABTOP, "--pid", server.pid, "-d", "0.1") as top:
        top.wait_for(" conn$")
        top.press("d")
        top.wait_for("^No damage was found.$")
        server.ask("smash")
        top.press("d")
        screen = top.wait_for("^1 cache is damaged", "X conn$")
        assert screen.count(" X ") == 1
        server.ask("grow")
        top.wait_for(" 3010 ", "X conn$")


def test_a_damaged_dump_is_marked_and_explained(server, tmp_path):
    server.ask("smash")
    with terminal(SLABTOP, "--core", any_core(server, tmp_path / "core")) as top:
        top.wait_for("^1 cache is damaged", "X conn$")
        top.press("e")
        top.wait_for("^ Explanation", "redzone", "conn")
        top.press("Escape")
        top.wait_for("NAME$")


def test_the_share_of_ram(tmp_path):
    (tmp_path / "proc").mkdir()
    (tmp_path / "proc/slabinfo").write_text(proc_text(ROWS))
    (tmp_path / "proc/meminfo").write_text("MemTotal: 4194304 kB\nMemFree: 1024 kB\n"
                                           "Slab: 1048576 kB\nSReclaimable: 786432 kB\n"
                                           "SUnreclaim: 262144 kB\n")
    with terminal(SLABTOP, "--file", tmp_path) as top:
        top.wait_for(r"RAM .* 1\.0G / 4\.0G \(25\.0%\)", r"\(768M reclaimable, 256M not\)")


def test_a_table_that_was_cut_short_keeps_its_totals(save):
    table = run(SLABTOP, "-o", "--file", save(proc_text(random_rows(3, 40)))).stdout.splitlines()
    again = run(SLABTOP, "-o", "--file", save("\n".join(table[:10]) + "\n", "cut"), status=None)
    assert again.stdout.splitlines()[:5] == table[:5]


def test_every_screen_survives_a_tiny_terminal(server):
    with terminal(SLABTOP, "--pid", server.pid, size=(20, 5)) as top:
        top.wait_for("^slabtop", "NAME", "sparse")
        top.press("/", "conn", "Enter", "Enter")
        for number, title in enumerate(["Overview", "Lists", "Slabs", "Users", "Findings"], 1):
            top.press(str(number))
            top.wait_for(f"^ {number} {title}")
        top.press("3", "Enter")
        top.wait_for("^ Slab 0x")
        top.resize(1, 1)
        top.press("BSpace", "Down", "BSpace", "Down")
        top.resize(132, 30)
        top.wait_for("OBJ/SLAB", "Active / Total Objects")
        top.press("q")
        assert top.exit_status() == 0
