"""The core of an arm64 process, linked statically, read on this machine."""
import base64
import gzip
import json

import pytest

from support import SOURCE, cache_named, need, run, slabinfo_json
from support.workload import WORKLOAD, assert_threads, line_of


@pytest.mark.kernels
def test_core_from_an_arm64_guest(tmp_path):
    from kernel import KERNELS, Guest

    program, core = tmp_path / "workload", tmp_path / "core"
    run(need("aarch64-linux-gnu-gcc-12"), "-D_GNU_SOURCE", "-g", "-O1", "-static", "-pthread",
        "-Wl,--build-id,--eh-frame-hdr", f"-I{SOURCE}/lib/include", WORKLOAD,
        *SOURCE.glob("lib/kmem/**/*.c"), "-o", program)
    with Guest(KERNELS["6.1-arm64"], files={"/workload": program}) as guest:
        truth = json.loads(guest.run(
            "cd /; ulimit -c unlimited; sleep 999 | SLUB_DEBUG=FZPU,conn /workload 4 100 >out & "
            "until [ -s out ]; do sleep 1; done; kill -ABRT $!; "
            "while [ -d /proc/$! ]; do sleep 1; done; cat out"))
        core.write_bytes(gzip.decompress(base64.b64decode(guest.run("cat /core* | gzip | base64"))))
    document = slabinfo_json("--core", core, "-v")
    assert (document["source"]["arch"], document["findings"]) == ("arm64", [])
    assert cache_named(document, "conn")["live_objects"] == truth["live"]
    answer = slabinfo_json("--core", core, "--exe", program, "--whatis", truth["kept"])["whatis"]
    assert line_of("allocates") in answer["alloc"]["stack"][0]
    assert_threads(core, truth)
