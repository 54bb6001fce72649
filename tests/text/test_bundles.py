"""Compressed files, archives and the folders of support tools."""
import bz2
import gzip
import io
import lzma
import resource
import subprocess
import tarfile
import zipfile

import pytest
from support import SLABINFO, slabinfo, slabinfo_json
from support.counters import ROWS, Row, expected, figures, proc_text, random_rows, write_tree
from support.kernel_text import Damage, findings_of, oom_report, slub_report

TEXT = proc_text(ROWS).encode()
DAMAGE = Damage("dentry", "redzone-right", 192, 192, "pear_open+0x41/0x120 [pear]", "")
MEMINFO = "MemTotal: 1000000 kB\nSlab: 9000 kB\n"


def tar_of(files, mode="w"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, content in files.items():
            content = content if isinstance(content, bytes) else content.encode()
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def zip_of(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("pasted.txt", content)
    return packed.getvalue()


def lines(items):
    return "".join(f"[ 8.1] {line}\n" for line in items)


@pytest.fixture(params=["folder", "archive"])
def bundle(request, save, tmp_path):
    def make(files):
        if request.param == "archive":
            return save(tar_of({f"top/{name}": text for name, text in files.items()}, "w:xz"))
        for name, text in files.items():
            save(text, f"top/{name}")
        return tmp_path / "top"
    return make


PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zip": zip_of,
           "tar": lambda text: tar_of({"a/b.txt": text}),
           "nested": lambda text: zip_of(tar_of({"b.gz": gzip.compress(text)}, "w:bz2"))}


@pytest.mark.parametrize("packer", PACKERS)
def test_a_packed_file_reads_in_place(save, packer):
    packed = PACKERS[packer](TEXT)
    assert slabinfo(save(packed), "--proc").stdout.encode() == TEXT
    piped = subprocess.run([SLABINFO, "-", "--proc"], input=packed, capture_output=True, check=True,
                           preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)))
    assert piped.stdout == TEXT


def test_a_sosreport(bundle):
    log = lines(slub_report(DAMAGE, "6.1") + oom_report([("TCP", 1, 4)]))
    path = bundle({
        "sos_commands/kernel/dmesg": log, "var/log/messages.1.gz": gzip.compress(log.encode()),
        "proc/slabinfo": TEXT, "proc/meminfo": MEMINFO, "sos_reports/sos.json": "{\n \"cut",
        "etc/motd": proc_text(random_rows(1, 3)),
        "sos_commands/kernel/ls_-lt_.sys.kernel.slab": "total 0\n" + "".join(
            f"lrwxrwxrwx. 1 root root 0 Feb  3 10:00 {name} -> :a-0000192\n"
            for name in ("pear_req", "dentry"))})
    document = slabinfo_json(path)
    assert figures(document) == expected(ROWS) and document["memory"]["total"] == 1000000 << 10
    assert document["caches"][0]["aliases"] == ["pear_req"]
    found = slabinfo_json(path, "-v", status=1)
    assert findings_of(found) == [DAMAGE.finding] and found["findings"][0]["repeats"] == 1
    older = proc_text([ROWS[0]._replace(slabs=1), *ROWS[1:]])
    assert "dentry (merged with pear_req)" in slabinfo("--diff", "-", path, input=older).stdout


def test_a_sosreport_with_an_empty_table(bundle):
    path = bundle({"proc/slabinfo": "", "sos_commands/memory/slabtop_-o":
                   " 64000  60000  93%    0.06K   1000       64      4000K apple\n"})
    assert figures(slabinfo_json(path)) == expected([Row("apple", 60000, 1000, 64)])


def test_a_supportconfig(bundle):
    def section(name, text):
        return f"#==[ Configuration File ]===========================#\n# {name}\n{text}\n"

    table = section("/proc/slabinfo", TEXT.decode())
    path = bundle({"proc.txt": table, "memory.txt": section("/proc/meminfo", MEMINFO) + table,
                   "messages.txt": section("/var/log/warn", lines(slub_report(DAMAGE, "5.10")))})
    document = slabinfo_json(path)
    assert figures(document) == expected(ROWS) and not document["notes"]
    assert findings_of(slabinfo_json(path, "-v", status=1)) == [DAMAGE.finding]


def test_oswatcher_in_any_order(bundle):
    def hour(number):
        return (f"zzz ***Tue Feb 3 {number}:00:00 UTC 2026\n"
                + proc_text([Row("apple", 1, number)])).encode()

    name = "oswslabinfo/boxa_slabinfo_26.02.03.{}00.dat".format
    diff = slabinfo_json("--diff", bundle({name(12): hour(12), name(10) + ".gz":
                                           gzip.compress(hour(10)), name(11): hour(11)}))["diff"]
    assert (diff["samples"], diff["seconds"]) == (3, 7200)
    assert [(c["bytes"], c["rises"], c["falls"]) for c in diff["caches"]] == [(8192, 2, 0)]


def test_a_packed_tree_of_sysfs(tmp_path):
    write_tree(tmp_path / "tree", random_rows(5, 30), nodes=2)
    with tarfile.open(tmp_path / "tree.tgz", "w:gz") as archive:
        archive.add(tmp_path / "tree", "report")
    assert slabinfo_json(tmp_path / "tree.tgz")["caches"] == slabinfo_json(
        tmp_path / "tree")["caches"]


def test_a_cut_archive_gives_what_it_has(save):
    packed = gzip.compress("".join(proc_text(random_rows(n, 300)) for n in range(20)).encode())
    done = slabinfo(save(packed[:len(packed) // 2]), status=3)
    assert "cut short" in done.stderr and "Objsize" in done.stdout


def test_limits_of_nesting_and_size(save):
    in_layers, in_archives = TEXT, TEXT
    for _ in range(30):
        in_layers, in_archives = gzip.compress(in_layers), zip_of(in_archives)
    huge = tarfile.TarInfo("proc/slabinfo")
    huge.size = 1 << 40
    filler = gzip.compress(b"a" * (1 << 20))
    for content, limit in ((in_layers, "layers"), (in_archives, "layers"),
                           (huge.tobuf(tarfile.GNU_FORMAT), "64 GiB"), (filler * 9999, "200 to 1")):
        assert limit in slabinfo(save(content), status=2).stderr


def test_memory_does_not_grow_with_a_log(save):
    """The limit is on data, and a seventh of the file."""
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (16 << 20, 16 << 20))

    pair = "".join(proc_text([Row(f"cache_{n}", 1, n + step) for n in range(200)])
                   for step in (0, 1))
    log = save(pair * 2800)
    assert log.stat().st_size > 7 * 16 << 20
    diff = slabinfo_json("--diff", log, preexec_fn=limit)["diff"]
    assert (diff["samples"], diff["caches"][0]["rises"]) == (5600, 2800)
    log.unlink()
