import pytest

from ais.sentences import read_path, write


@pytest.fixture
def read(tmp_path):
    return lambda lines, **settings: read_path(write(tmp_path / "log.nmea", lines), **settings)
