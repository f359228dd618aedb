import bz2
import gzip
import io
import lzma
import sys
import tracemalloc
import zipfile
from pathlib import Path

import pyarrow as pa
import pytest

from fusion import ConfigError, Tally
from fusion.io.files import expand, head, streams

TEXT = b"".join(b"line %d\n" % n for n in range(50_000))


def zipped(*members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._0.txt", b"junk")
        for number, member in enumerate(members):
            archive.writestr(f"{number}.txt", member)
    return buffer.getvalue()


PACKERS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped(data[:1000], gzip.compress(data[1000:])),
}


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("packer", PACKERS)
def test_head_then_streams_give_every_byte(tmp_path, monkeypatch, packer, piped):
    path = tmp_path / "log"
    path.write_bytes(PACKERS[packer](TEXT))
    with path.open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        path = Path("-") if piped else path
        assert head(path, 10) == TEXT[:10]
        assert head(path, 900) == TEXT[:900]
        assert b"".join(stream.read() for _, stream in streams(path, Tally())) == TEXT


@pytest.mark.parametrize("packer", ["gzip", "zstd", "xz"])
def test_a_cut_archive_is_read_up_to_the_cut_with_a_warning(tmp_path, packer):
    path = tmp_path / "log"
    path.write_bytes(PACKERS[packer](TEXT)[:-100])
    tally = Tally()
    [kept] = [stream.read() for _, stream in streams(path, tally)]
    assert kept and TEXT.startswith(kept) and tally.notes.total() == 1


def test_a_piped_zip_file_is_not_held_in_memory(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "big.zip", "w") as archive:
        archive.writestr("log", TEXT * 60)
    with (tmp_path / "big.zip").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        tracemalloc.start()
        first = head(Path("-"), 10)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (first, [stream.read() == TEXT * 60 for _, stream in streams(Path("-"), Tally())]) == (TEXT[:10], [True])
    assert peak < 10 * len(TEXT)


def test_globs(tmp_path):
    folder = tmp_path / "day [1]"
    folder.mkdir()
    for name in ("b.csv", "a.csv", "c.txt"):
        (folder / name).touch()
    assert expand([folder / "*.csv", folder / "a.csv"]) == [folder / "a.csv", folder / "b.csv"]
    with pytest.raises(ConfigError, match="no such file"):
        expand(folder / "*.nmea")
    with pytest.raises(ConfigError, match="is a folder"):
        expand(folder)
