"""Debug files are found where packages put them, and downloaded only when they are needed."""
import http.server
import signal
import subprocess
import threading
from contextlib import contextmanager

import pytest
from kernel import dump

from support import SLABINFO, slabinfo, slabinfo_json
from support.dump_formats import elf
from support.toy_kernel import BUILD_ID, Toy


@contextmanager
def debuginfod(tmp_path, stall=False):
    """A server that has nothing. Gives its environment, the paths asked for, and an event."""
    asked, arrived, over = [], threading.Event(), threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            arrived.set()
            if stall:
                over.wait()
            else:
                self.send_error(404)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield {"DEBUGINFOD_URLS": f"http://127.0.0.1:{server.server_port}", "no_proxy": "*",
                   "DEBUGINFOD_CACHE_PATH": str(tmp_path / "cache"),
                   "DEBUGINFOD_TIMEOUT": "1000"}, asked, arrived
        finally:
            over.set()
            server.shutdown()


def without_btf():
    toy = Toy()
    toy.lose(toy.btf)
    return elf(toy)


def test_a_dump_with_btf_asks_no_server(save, tmp_path):
    with debuginfod(tmp_path) as (env, asked, _):
        assert slabinfo_json("--core", save(elf(Toy())), "-v", env=env)["complete"]
    assert not asked


def test_a_dump_without_btf_asks_for_its_vmlinux(save, tmp_path):
    with debuginfod(tmp_path) as (env, asked, _):
        assert "BTF" in slabinfo("--core", save(without_btf()), env=env, status=2).stderr
    assert asked == [f"/buildid/{BUILD_ID}/debuginfo"]


def test_the_first_interrupt_ends_a_download(save, tmp_path):
    # A test run in the background inherits an ignored SIGINT.
    command = ["/usr/bin/env", "--default-signal", SLABINFO, "--core", save(without_btf())]
    with debuginfod(tmp_path, stall=True) as (env, _, arrived):
        child = subprocess.Popen(command, env=env)
        try:
            assert arrived.wait(120)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == -signal.SIGINT
        finally:
            child.kill()
            child.wait()


@pytest.mark.guest
@pytest.mark.parametrize("vmlinux, module, named", [
    ("lib/modules/{}/vmlinux", "lib/modules/{}/kernel/drivers/misc/plant.ko.debug", False),
    ("lib/modules/{}/vmlinux", "lib/modules/{}/extra/plant.ko.debug", True),
    ("lib/modules/{}/vmlinux.debug", "lib/modules/{}/kernel/mm/plant.ko.debug", False),
    ("usr/lib/modules/{}/vmlinux.debug", "usr/lib/modules/{}/updates/plant.ko.debug", False),
    ("boot/vmlinux-{}", "lib/modules/{}/kernel/drivers/plant.ko", True),
], ids=["RHEL", "unpacked RPM", "SLES", "Tumbleweed", "unpacked ddeb"])
def test_lines_come_from_a_debug_package(tmp_path, vmlinux, module, named):
    made = dump("6.12", "debug")
    vmlinux, module = (tmp_path / path.format(made.kernel.release()) for path in (vmlinux, module))
    for link, target in ((vmlinux, made.vmlinux), (module, made.kernel.module())):
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(target)
    env = {} if named else {"SLABSCOPE_DEBUG_DIRS": f"/none:{tmp_path}"}
    users = slabinfo_json("--core", made.elf, "--users", "^plant_debug$",
                          *(["--vmlinux", vmlinux] if named else []), env=env)["users"]
    stack = "\n".join(users[0]["stack"])
    assert "workqueue.c:" in stack and "counts.c:" in stack
