"""A pytest plugin: the tests of damaged input run again, on tools built with ASan and UBSan.

They are those in files named test_damaged* or test_cut*, and those marked `damaged_input`.
"""
import functools
import resource

import pytest

import support
from support import fuzzing

# ASan reserves terabytes of address space, so it has to keep a test's cap on memory itself.
OPTIONS = "max_allocation_size_mb=1024:allocator_may_return_null=1:print_stacktrace=1"
TOOLS = ("SLABINFO", "SLABTOP")


def pytest_generate_tests(metafunc):
    test = metafunc.definition
    if test.path.name.startswith(("test_damaged", "test_cut")) or test.get_closest_marker(
            "damaged_input"):
        metafunc.parametrize("sanitizers", [
            pytest.param(False, id="plain"),
            pytest.param(True, id="sanitized", marks=pytest.mark.full)], indirect=True)


@functools.cache
def sanitized(tool):
    return fuzzing.sanitized(f"bin/{tool.lower()}")


@pytest.fixture(autouse=True)
def sanitizers(request):
    if not getattr(request, "param", False):
        yield
        return
    reports = request.getfixturevalue("tmp_path_factory").mktemp("reports")
    set_limit = resource.setrlimit
    with pytest.MonkeyPatch.context() as patch:
        for tool in TOOLS:
            patch.setattr(support, tool, sanitized(tool))
            patch.setattr(request.module, tool, sanitized(tool), raising=False)
        patch.setattr(resource, "setrlimit",
                      lambda kind, limits: kind == resource.RLIMIT_AS or set_limit(kind, limits))
        for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS"):
            patch.setenv(name, f"{OPTIONS}:log_path={reports}/report")
        yield
    # Many of these tests accept any exit status, and a sanitizer's is 1.
    said = [report.read_text() for report in reports.iterdir()]
    assert not (errors := [text for text in said if "SUMMARY:" in text]), errors[0]
