import pytest

from toepexp.recordings import read_recording


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and read it as a recording."""

    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, **options)

    return read
