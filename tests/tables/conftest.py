import pytest


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """A function that writes text or bytes to a file, and returns its path."""
    path = tmp_path_factory.mktemp("reader") / "units.csv"

    def write(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
