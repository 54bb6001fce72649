import shutil

import pytest

from support import SOURCE, need, run


@pytest.mark.full
@pytest.mark.timeout(1800)
def test_the_linters_find_nothing():
    for linter in ("clang-format", "clang-tidy", "flake8", "mypy", "shellcheck"):
        need(linter)
    run(SOURCE / "scripts/lint", timeout=1780)


@pytest.mark.full
def test_a_file_that_passed_is_analysed_again_when_its_header_changes(tmp_path):
    need("clang-tidy")
    shutil.copy(SOURCE / ".clang-tidy", tmp_path)
    (tmp_path / "a.c").write_text('#include "a.h"\nint f(int n) { int d = D; return n / d; }\n')
    for divisor, status in ((1, 0), (0, 123), (0, 123), (1, 0)):
        (tmp_path / "a.h").write_text(f"#define D {divisor}\n")
        run(SOURCE / "scripts/tidy", tmp_path / "a.c", status=status,
            env={"SLABSCOPE_CACHE": str(tmp_path)})
    assert len(list(tmp_path.glob("tidy/*"))) == 1
