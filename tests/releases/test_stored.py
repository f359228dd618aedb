"""What users stored with a release opens in every later one. Never regenerate these files: add new ones."""

import csv
import shutil
from pathlib import Path

HERE = Path(__file__).parent


def test_a_version_1_checkpoint_carries_on_with_its_tracks(fusion_command, tmp_path):
    shutil.copy(HERE / "checkpoint-1.msgpack", tmp_path / "state")
    done = fusion_command("run", HERE / "harbour.toml", "--checkpoint", "state")
    rows = list(csv.reader(done.stdout.splitlines()))  # a resumed output has no second header
    first = {row[1]: row[8] for row in rows if row[0] == "2024-06-01T12:02:35.000Z"}
    assert rows[0][0] == "2024-06-01T12:02:35.000Z"
    assert list(first) == [str(number) for number in range(1, 13)]
    assert (first["2"], first["8"], first["12"]) == ("219900103", "", "219900109")
