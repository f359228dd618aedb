"""Two radars on a strait, with ships that cross the line half-way between them, loiter on it and lie about it."""

import csv

import numpy as np

import fusion
from tracking.scenes import START, Scene, radar, ticks

STEP, SECONDS = 5.0, 300
RADAR = radar(scan_period=STEP, max_range=9000.0, false_alarms=1)
SITES = {"south": -6000j, "north": 6000j}
CROSSER, LOITERER, DARKENER, LIAR, TWIN, MEETS, MET = range(211000001, 211000008)


def truth(time):
    """Pairs of an identity, or 0 for a boat with none, and a place."""
    north, circle = 1j * (10 * time - 1500), 200 * np.exp(1j * time / 40)
    return [
        (CROSSER, -5000 + north),
        (0, -4000 - north),
        (LOITERER, -2500 + circle),
        (0, -500 - circle),
        (DARKENER * (time < 60), 1000 + north),
        (LIAR, 2000 - 9000j + 4 * time),
        (TWIN, -2000 - 20000j + 3 * time),
        (TWIN * (time > 30), -2000 + 20000j - 3 * time),
        (MEETS, 4000 + 1j * (5 * time - 2000)),
        (MET, 4060 - 1j * (5 * time - 2000)),
    ]


def write(folder):
    """Returns the sources: the radars, a feed that hears every ship, and in its place one receiver for each side."""
    scene, plots, reports = Scene(site=(0.0, -30.0)), {name: [] for name in SITES}, []
    for time in ticks(SECONDS, STEP).tolist():
        ships = truth(time)
        for name, site in SITES.items():
            scan = scene.scan(time, RADAR, [place for _, place in ships], at=site)
            plots[name] += [(scan.time, *plot) for plot in scan.values.tolist()]
        for mmsi, place in (ship for ship in ships if ship[0]):
            said = place + 25000j * (mmsi == LIAR and time > 150) + scene.noise(5, 1)
            reports.append((START + time, mmsi, *scene.degrees(said)[0].tolist(), f"SHIP {mmsi % 10}" * (time < 20)))
    radars = []
    for name, site in SITES.items():
        _table(folder / f"{name}.csv", "time,range_m,bearing_deg", plots[name])
        position = dict(zip(("lat", "lon"), scene.degrees(site)[0].tolist(), strict=True))
        stated = RADAR.model_dump(exclude_defaults=True) | {"position": position}
        radars.append({"type": "radar-csv", "name": name, "path": str(folder / f"{name}.csv")} | stated)
    heard = {"ais": reports, "ais-s": [r for r in reports if r[2] < 0.005], "ais-n": [r for r in reports if r[2] > 0]}
    heard["ais"] = [reports[0], (*reports[0][:2], 0.3, -30.0, ""), *reports[1:]]  # a new ship is in two places at once
    feeds = []
    for name, rows in heard.items():
        _table(folder / f"{name}.csv", "time,mmsi,lat,lon,name", rows)
        feeds.append({"type": "reports-csv", "name": name, "path": str(folder / f"{name}.csv")})
    return {"feed": [*radars, feeds[0]], "receivers": [*radars, *feeds[1:]]}


def run(sources, folder, regions, **options):
    """The rows of its tracks, events and associations."""
    folder.mkdir(exist_ok=True)
    config = {"tracker": {"regions": regions}, "source": sources, "alarms": {"cpa": 200.0, "tcpa": 300.0}}
    files = {kind: folder / f"{kind}.csv" for kind in ("csv", "events", "associations")}
    fusion.run(config, outputs=[f"{kind}:{file}" for kind, file in files.items()], **options)
    return [list(csv.DictReader(file.read_text().splitlines())) for file in files.values()]


def _table(path, header, rows):
    path.write_text(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
