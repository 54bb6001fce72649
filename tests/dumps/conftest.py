import pytest


@pytest.fixture
def save(tmp_path):
    """Writes a dump, and returns its path."""
    def write(content):
        (tmp_path / "vmcore").write_bytes(content)
        return tmp_path / "vmcore"
    return write
