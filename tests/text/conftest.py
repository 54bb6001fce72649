import pytest


@pytest.fixture
def save(tmp_path):
    """Writes bytes, text or a list of lines to a file, and returns its path."""
    def write(content, name="saved"):
        if isinstance(content, list):
            content = "".join(line + "\n" for line in content)
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path
    return write
