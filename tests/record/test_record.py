"""--record, in guests only. The truth is what the driver was told to do."""
import json
import re
import shlex
from pathlib import Path

import pytest
from kernel import KERNELS
from kernel.recording import drip, dripping, record_during
from support import SLABINFO, SLABTOP, SOURCE, need
from support.guests import case
from support.terminal import Terminal

LOAD = 'traffic network & a=$!; traffic drip 20 "retire 20" "batch 1" & b=$!'
END_LOAD = "kill $a $b; wait $a $b; true"


def record(guest, meanwhile, options="", status=0):
    found, out, err = record_during(guest, f"{SLABINFO} --record 3000 --json {options}", meanwhile)
    assert found == status, err
    return json.loads(out)


def through(document, *functions):
    """From Linux 6.18, any call may also allocate a sheaf, which the allocator keeps."""
    return [user for user in document["users"] if not re.search("sheaf|_pcs_", user["stack"][0])
            and any(re.match(rf"{name}\b", frame) for name in functions for frame in user["stack"])]


def objects(document, *functions):
    return sum(user["objects"] for user in through(document, *functions))


def check_planted_leak(guest, count):
    guest.run("mkdir -p /sys/fs/cgroup/job")
    document = record(guest, "sh -c 'echo $$ >/sys/fs/cgroup/job/cgroup.procs; "
                      + drip(reject=count, retire=500, batch=30, ticket=50) + "'",
                      "'^kmalloc-256$'", status=1)
    top = document["users"][0]
    assert top in through(document, "drip_reject")
    assert top["objects"] == pytest.approx(count, rel=0.01)
    assert (top["cache"], top["basis"], top["module"]) == ("kmalloc-256", "record", "drip")
    assert (top["bytes"], top["waste"]) == (200 * top["objects"], 56 * top["objects"])
    assert top["lost"] and not document["record"]["estimate"]
    assert [(task["name"], cgroup["path"]) for task, cgroup in zip(top["tasks"], top["cgroups"])
            ] == [("sh", "/job")]
    assert {user["cache"] for user in document["users"]} == {"kmalloc-256"}
    assert objects(document, "drip_retire", "drip_batch") == 0


@pytest.mark.parametrize("kernel", [case("6.12")])
def test_a_leak_is_named(kernel):
    with dripping(KERNELS[kernel], [SLABINFO]) as guest:
        check_planted_leak(guest, 2000)


@pytest.fixture(scope="module", params=[case(kernel, in_ci=False)
                                        for kernel in ("5.10", "6.1", "6.12", "7.3")])
def guest(request):
    with dripping(KERNELS[request.param], [SLABINFO]) as running:
        yield running


@pytest.fixture
def hidden(guest):
    """Hides a file as a container does."""
    paths = []

    def hide(path, cover="--bind /dev/null"):
        guest.run(f"mount {cover} {path}")
        paths.append(path)
    yield hide
    for path in paths:
        guest.run(f"umount {path}")


def test_a_leak_is_the_top_stack_under_load(guest):
    guest.run(LOAD)
    try:
        check_planted_leak(guest, 5000)
    finally:
        guest.run(END_LOAD)


def check_no_false_leaks(guest):
    """The load runs on to the end, and keeps nothing: all that is reported of it counts as free."""
    guest.run(LOAD + "; sleep 2")
    try:
        document = record(guest, f"sleep 6; {drip(accept=500, retire=3000, batch=200)}")
    finally:
        guest.run(END_LOAD)
    of_load = objects(document, "drip_retire", "drip_batch", "sock_write_iter", "sock_recvmsg",
                      "net_rx_action", "tcp_write_timer", "tcp_delack_timer")
    print(f"of the load: {of_load} of {sum(user['objects'] for user in document['users'])},",
          document["record"])
    assert objects(document, "drip_accept") == 500
    assert of_load < 0.01 * sum(user["objects"] for user in document["users"])
    return document


def test_load_makes_no_false_leaks(guest):
    assert check_no_false_leaks(guest)["record"]["sees_bulk_and_rcu_frees"]


def test_the_walker_alone_sees_bulk_and_rcu_frees(guest, hidden):
    hidden("/proc/sys/kernel/ftrace_enabled")
    assert not check_no_false_leaks(guest)["record"]["sees_bulk_and_rcu_frees"]


def test_growth_is_told_from_a_working_set(guest):
    document = record(guest, f"{drip(archive=100, accept=500)}; sleep 14; "
                      + drip(archive=1500, accept=1000), "kmalloc-256")
    (archive,), (window,) = through(document, "drip_archive"), through(document, "drip_accept")
    assert (archive["trend"], archive["objects"], archive["earlier_objects"]) == (
        "growing", 1600, 100)
    assert (window["trend"], window["objects"], window["allocations"]) == ("steady", 500, 1500)
    assert archive["owner"] == "drip_history [drip]"
    assert archive["unreferenced"] == window["unreferenced"] == 0
    assert archive["age_seconds"]["max"] > 14 > window["age_seconds"]["max"]


def test_named_caches_and_large_allocations(guest):
    document = record(guest, drip(ticket=300, buffer=20, reject=100),
                      r"'drip_ticket\|kmalloc-large'", status=1)
    assert [(user["cache"], user["objects"], user["bytes"])
            for user in through(document, "drip_write")] == [
        ("kmalloc-large", 20, 20 * 20480), ("drip_ticket", 300, 300 * 1336)]


def test_a_full_table_is_sampled(guest):
    document = record(guest, drip(reject=100_000), "'^kmalloc-256$'", status=1)
    top = document["users"][0]
    assert document["record"]["sampling"] > 1 and top["samples"] < document["record"]["capacity"]
    assert top["objects"] == pytest.approx(100_000, rel=0.04)


def test_more_stacks_than_fit_leave_room_for_later_ones(guest):
    document = record(guest, f"{drip(archive=100)}; " + f"{drip(wander=6000)}; sleep 3; " * 4
                      + drip(accept=500), "'^kmalloc-256$'")
    assert (objects(document, "drip_archive"), objects(document, "drip_accept")) == (100, 500)


def test_without_kcore_it_is_an_estimate(guest, hidden):
    hidden("/proc/kcore")
    document = record(guest, drip(reject=1000, ticket=100, retire=1000, batch=50))
    assert document["record"]["estimate"] and "estimate" in document["notes"][0]["text"]
    assert [(user["cache"], user["objects"], user["unreferenced"])
            for user in through(document, "drip_write")[:2]] == [
        ("kmalloc-256", 1000, None), ("drip_ticket", 100, None)]
    assert objects(document, "drip_write") == pytest.approx(1100, rel=0.01)


def test_folded_stacks_and_the_difference_of_two_recordings(guest):
    tool = f"{SLABINFO} --record 3000 kmalloc-256"
    _, folded, _ = record_during(guest, f"{tool} --folded", drip(archive=300))
    assert re.search(r";drip_archive;drip_new_request;.*kmalloc-256 60000$", folded, re.M)
    record_during(guest, f"{tool} --json", drip(archive=100))
    guest.run("cp /tmp/out /tmp/old.json")
    _, text, _ = record_during(guest, f"{tool} --diff /tmp/old.json", drip(archive=400))
    assert "+300 objects (100 to 400) in kmalloc-256" in text


def test_explain_takes_its_stacks_from_a_recording(guest):
    _, out, err = record_during(guest, f"{SLABINFO} --explain --record 3000 --json",
                                drip(reject=20_000))
    suspects = json.loads(out)["explain"]["suspects"]
    assert any("drip_reject" in frame for suspect in suspects for frame in suspect["stack"]), err


def test_it_ends_by_itself(guest):
    assert re.search(r"^Recorded for 0\.5 s\.", guest.run(f"{SLABINFO} --record 0.5 drip_ticket "
                                                          "2>/dev/null"))


def test_nothing_stays_after_sigkill(guest):
    gone = "for n in $(seq 60); do [ $(traffic attached) = 0 ] && break; sleep 1; done"
    guest.run(gone)
    status, _, _ = record_during(guest, f"{SLABINFO} --record 3000",
                                 "traffic attached >/tmp/count; kill -KILL $(cat /tmp/pid)")
    assert status == 137 and int(guest.run("cat /tmp/count")) > 0
    assert guest.run(f"{gone}; traffic attached") == "0\n"


def refusal(guest, command):
    status, said = guest.attempt(f"{command} 2>/tmp/err; status=$?; cat /tmp/err; (exit $status)")
    assert status == 2 and said.count("\n") == 1, said
    return said


def test_each_refusal_is_one_sentence(guest, hidden):
    guest.run("mkdir -p /etc; echo user:x:1000:1000::/:/bin/sh >/etc/passwd")
    assert "as root" in refusal(guest, f"su user -c '{SLABINFO} --record 1'")
    assert "no cache matches 'nothing'" in refusal(guest, f"{SLABINFO} --record 1 nothing")
    assert "number of seconds" in refusal(guest, f"{SLABINFO} --record 0.01")
    assert "running kernel" in refusal(guest, f"{SLABINFO} --record 1 --file /proc/slabinfo")
    hidden("/sys/kernel/btf", "-t tmpfs none")
    assert "CONFIG_DEBUG_INFO_BTF" in refusal(guest, f"{SLABINFO} --record 1")


@pytest.mark.parametrize("kernel", [case("6.12", in_ci=False)])
def test_only_the_strictest_lockdown_refuses(kernel):
    with dripping(KERNELS[kernel], [SLABINFO]) as guest:
        guest.run("mount -t securityfs none /sys/kernel/security")
        guest.run("echo integrity >/sys/kernel/security/lockdown")
        check_planted_leak(guest, 500)
        guest.run("echo confidentiality >/sys/kernel/security/lockdown")
        assert "lockdown=integrity" in refusal(guest, f"{SLABINFO} --record 1")


class GuestTerminal(Terminal):
    def __init__(self, guest):
        self.guest = guest

    def tmux(self, *words, **_):
        return self.guest.run(shlex.join(["env", "LC_ALL=C.UTF-8", need("tmux"), "-f", "/dev/null",
                                          *map(str, words)]))


@pytest.mark.parametrize("kernel", [case("6.12", in_ci=False)])
def test_slabtop_shows_stacks_as_they_grow(kernel):
    files = [Path("/lib/terminfo/s/screen"), *Path("/usr/lib/locale/C.utf8").glob("LC_CTYPE")]
    with dripping(KERNELS[kernel], [SLABTOP, Path(need("tmux"))],
                  files={str(path): path for path in files}) as guest:
        guest.run("mkdir /dev/pts && mount -t devpts none /dev/pts")
        top = GuestTerminal(guest)
        top.tmux("new-session", "-d", "-x", 100, "-y", 30, f"TERM=screen {SLABTOP} -d 1")
        top.wait_for("f Record", r"RAM .*%", "reclaimable")
        top.press("/", "drip_ticket", "Enter", "f")
        top.wait_for("^ Recording", "^Recorded for")
        for total in (100, 200):
            guest.run(drip(ticket=100))
            screen = top.wait_for(f"in {total} objects of drip_ticket", "drip_lose_ticket")
        top.press("Enter", "Enter")
        top.wait_for("^ Object " + re.search(r"example (0x\w+)", screen)[1], "drip_ticket")
        top.press("BSpace", "BSpace")
        top.wait_for("NAME$")
        top.wait_until(lambda _: guest.run("traffic attached") == "0\n")


def steady(line):
    return re.sub(r"0x[0-9a-f]+|[\d.]+( [KMG]?i?B)?|\s+", "~", line.strip())


@pytest.mark.parametrize("kernel", [case("6.12", in_ci=False)])
def test_the_manual_shows_what_is_printed(kernel):
    blocks = re.findall(r"```console\n(.*?)```", (SOURCE / "docs/recording.md").read_text(), re.S)
    commands = re.findall(r"^# (.*)\n((?:(?!# ).*\n)*)", "".join(blocks), re.M)
    assert sum(bool(shown) for _, shown in commands) >= 2
    with dripping(KERNELS[kernel], [SLABINFO]) as guest:
        guest.run(f"PATH=$PATH:{SLABINFO.parent}")
        for command, shown in commands:
            printed = guest.attempt(command)[1].replace("\033[K", "\n")
            rest = map(steady, printed.splitlines())
            for line in shown.splitlines():
                assert steady(line) in rest, f"`{command}` did not print\n{line}\nbut\n{printed}"
