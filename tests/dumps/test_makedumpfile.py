"""What the real makedumpfile makes of a dump of Linux 6.12. Debian 12's is older than that."""
import pytest
from kernel import dump
from kernel.crowded import put_segments_first

from support import need, run, slabinfo, slabinfo_json
from support.guests import assert_planted_counts

pytestmark = pytest.mark.kernels


@pytest.fixture(scope="module")
def makedumpfile(tmp_path_factory):
    elf = tmp_path_factory.mktemp("makedumpfile") / "elf"
    run("cp", "--sparse=never", dump("6.12").elf, elf)
    put_segments_first(elf)
    yield lambda options, *files: run(need("makedumpfile"), *options.split(), elf, *files,
                                      status=None)
    elf.unlink()


def test_split(makedumpfile, tmp_path):
    files = [tmp_path / name for name in ("one", "two", "three")]
    makedumpfile("-l -d 1 --split --splitblock-size 65536", *files)
    document = slabinfo_json("--core", files[1], "-v")
    assert_planted_counts(document, dump("6.12").truth)
    assert document["complete"] and not document["findings"]
    files[0].unlink()
    assert slabinfo("--core", files[1], status=None).stderr.count("in one folder") == 1


@pytest.mark.parametrize("form", ["-l", "-E"])
def test_stopped_at_a_limit(makedumpfile, tmp_path, form):
    makedumpfile(f"{form} -d 1 -L 10M", tmp_path / "vmcore")
    done = slabinfo("--core", tmp_path / "vmcore", status=None)
    assert done.returncode in (2, 3) and "copy" not in done.stderr
    assert done.stderr.count("-L limit") == 1


def test_filtered_by_an_old_release(makedumpfile, tmp_path):
    if "version 1.7.2" not in run(need("makedumpfile"), "-v").stdout:
        pytest.skip("this makedumpfile may know the kernel")
    makedumpfile("-l -d 31", tmp_path / "vmcore")
    for view in ([], ["-v"]):
        (note,) = slabinfo("--core", tmp_path / "vmcore", *view, status=3).stderr.splitlines()
        assert "newer makedumpfile" in note
