"""Chooses which tests run, and prints the closing count."""
import os

import pytest

# The markers that each level leaves out.
LEVELS = {"local": ["full", "guest", "kernels"], "guest": ["kernels"], "kernels": []}

# No test may reach a debug info server, or inherit allocator settings.
for name in list(os.environ):
    if name == "DEBUGINFOD_URLS" or name.startswith(("SLUB_", "SLAB_")):
        del os.environ[name]

pytest.register_assert_rewrite("support")


def pytest_addoption(parser):
    parser.addoption("--level", choices=list(LEVELS), default="local",
                     help="local needs no root and no network; the others boot kernels")


def pytest_collection_modifyitems(config, items):
    above = LEVELS[config.getoption("level")]
    left_out = {item for item in items if any(item.get_closest_marker(m) for m in above)}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter is None or hasattr(config, "workerinput"):
        return
    passed, failed, errors, skipped = (len(reporter.stats.get(key, []))
                                       for key in ("passed", "failed", "error", "skipped"))
    print(f"{passed} passed, {failed + errors} failed"
          + (f", {skipped} skipped" if skipped else ""))
