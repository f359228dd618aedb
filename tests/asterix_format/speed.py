"""Records a second of CPU time, from ASTERIX files to scans or reports: `python speed.py FILE...`."""

import sys
import time
from pathlib import Path

from fusion import Tally
from fusion_asterix import AsterixPlots, AsterixReports

ANYWHERE = {"date": "2024-03-01", "position": {"lat": 0, "lon": 0}}

for path in map(Path, sys.argv[1:]):
    for kind, settings in ((AsterixPlots, {"scan_period": 1}), (AsterixReports, {})):
        if kind.recognise(path):
            source, tally = kind(path=path, **ANYWHERE, **settings), Tally()
            source.prepare()
            began = time.process_time()
            for _ in source.read(tally):
                pass
            print(f"{path.name} {kind.__name__}: {tally.read / (time.process_time() - began):,.0f}")
