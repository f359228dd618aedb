"""What became of each observation, a line each, as JSON Lines or CSV."""

import numpy as np

from fusion import Tracks
from fusion_sinks.columns import iso_times
from fusion_sinks.formats.rows import LinesSink, csv_text, json_text
from fusion_sinks.formats.template import Template
from fusion_sinks.stream import Encoder

COLUMNS = ("source", "time", "record", "track_id", "identity", "probability", "reason")
NUMBERS = {"record": 0, "track_id": 0, "probability": 4}


class AssociationsEncoder(Encoder):
    def __init__(self, csv: bool) -> None:
        self._csv = csv
        if csv:
            self._row = Template(",".join(f"${key}" for key in COLUMNS) + "\n", csv_text, "", NUMBERS)
        else:
            members = (f'"{key}":' + (f"${key}" if key in (*NUMBERS, "time") else f'"${key}"') for key in COLUMNS)
            self._row = Template("{" + ",".join(members) + "}\n", json_text, "null", NUMBERS)

    @property
    def header(self) -> bytes:
        return ",".join(COLUMNS).encode() + b"\n" if self._csv else b""

    def encode(self, tracks: Tracks) -> bytes:
        if not (found := tracks.associations):
            return b""
        timed = np.abs(found.time) < 1e11  # a rejected record may have no time, or one that no calendar holds
        times = iso_times(np.where(timed, found.time, 0))
        times = np.where(timed, times, "") if self._csv else np.where(timed, '"' + times + '"', "null")
        ids = np.where(found.track_id > 0, found.track_id, np.nan)
        return self._row.render(vars(found) | {"time": times, "track_id": ids})


class AssociationsSink(LinesSink):
    """A line for each observation: the track that it most likely came from, or why it has none."""

    format = "associations"

    @property
    def wants_associations(self) -> bool:
        return True

    @property
    def wants_bridges(self) -> bool:
        return False

    def encoder(self) -> Encoder:
        return AssociationsEncoder(self.is_csv)
