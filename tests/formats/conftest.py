import pytest


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes to a file of that name, and gives its path."""

    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write
