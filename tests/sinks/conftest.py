import pytest

from fusion_sinks import fusion_sinks

NEEDED = {"ttm": {"position": {"lat": -15.1, "lon": 179.9}}, "cot": {"uid_prefix": "test"}}


@pytest.fixture
def make_sink(tmp_path):
    """A sink of a type, which writes `out.TYPE` in the scratch folder unless told otherwise."""

    def make(kind, **settings):
        place = {} if "url" in settings else {"path": tmp_path / f"out.{kind}"}
        sink = fusion_sinks()[kind](**place | NEEDED.get(kind, {}) | settings)
        sink.prepare()
        return sink

    return make


@pytest.fixture
def written(make_sink):
    """The file that a sink of a type makes of some steps."""

    def write(kind, steps, **settings):
        sink = make_sink(kind, **settings)
        writer = sink.open()
        for tracks in steps:
            writer.write(tracks)
        writer.close()
        return sink.path

    return write
