import pytest

import patterndb


@pytest.fixture
def read(tmp_path):
    """Read this content from a file whose name tells nothing of its format."""

    def read_content(content, name="sample.dat", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return patterndb.read(path, **options)

    return read_content
