import pytest

from support import SOURCE, need, run


@pytest.mark.full
def test_the_linters_find_nothing():
    for linter in ("clang-format", "clang-tidy", "flake8", "mypy", "shellcheck"):
        need(linter)
    run(SOURCE / "scripts/lint", timeout=880)
