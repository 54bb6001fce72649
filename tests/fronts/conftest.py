import pytest
from support import SOURCE, compile_program
from support.counters import ROWS, proc_text
from support.processes import started


@pytest.fixture
def server(tmp_path):
    with started([compile_program(SOURCE / "tests/fronts/server.c")], folder=tmp_path) as program:
        yield program


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, by default a small /proc/slabinfo, and returns its path."""
    def write(content=proc_text(ROWS), name="saved"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path
    return write
