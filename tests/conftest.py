"""Chooses which tests run, and prints the closing count."""
import os

import pytest

# The markers that each level leaves out.
LEVELS = {"local": ["full", "guest", "kernels"], "guest": ["kernels"], "kernels": []}

# The guest level also reads the newest kernel and arm64, as far as one boot of each allows.
SPOT_KERNELS = ("7.3", "6.1-arm64")
SPOT_DUMPS = ("nonote", "clean", "owners", "faults")
SPOT_FILES = ("test_counts.py", "test_validation.py", "test_views.py", "test_kernels.py")

# No test may reach a debug info server, or inherit allocator settings.
for name in list(os.environ):
    if name == "DEBUGINFOD_URLS" or name.startswith(("SLUB_", "SLAB_")):
        del os.environ[name]

pytest.register_assert_rewrite("support")


def pytest_addoption(parser):
    parser.addoption("--level", choices=list(LEVELS), default="local",
                     help="local needs no root and no network; the others boot kernels")


def pytest_configure(config):
    for plugin in ("support.sanitizers", "support.skips"):
        config.pluginmanager.import_plugin(plugin)


def marks_of(item):
    marks = {mark.name for mark in item.iter_markers()}
    given = item.callspec.params if hasattr(item, "callspec") else {}
    if (item.path.name in SPOT_FILES and given.get("kernel") in SPOT_KERNELS
            and given.get("name") in SPOT_DUMPS):
        return marks - {"kernels"} | {"guest"}
    return marks


def pytest_collection_modifyitems(config, items):
    left_out = {item for item in items if marks_of(item) & {*LEVELS[config.getoption("level")]}}
    config.hook.pytest_deselected(items=list(left_out))
    # The linters and the second build take minutes: started last, they would leave a core idle.
    items[:] = sorted((item for item in items if item not in left_out),
                      key=lambda item: item.path.parent.name != "project")


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter is None or hasattr(config, "workerinput"):
        return
    passed, failed, errors, skipped = (len(reporter.stats.get(key, []))
                                       for key in ("passed", "failed", "error", "skipped"))
    print(f"{passed} passed, {failed + errors} failed"
          + (f", {skipped} skipped" if skipped else ""))
