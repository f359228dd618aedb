"""Withhold reports from real logs, and see how near the tracks come to them."""

from pathlib import Path

import numpy as np
import pandas as pd
import typer
from pyproj import Geod

import fusion
from fusion.cli.replay import replay_tables
from fusion.config.loading import load
from tables import markdown

app = typer.Typer(help=__doc__, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
GEOD = Geod(ellps="WGS84")
CYCLE, HEARD = 900, 420  # seconds
CIRCLE = 2.448  # deviations that hold 95 %
REPORT_STD = 10.0  # metres


def reports_in(log: Path) -> pd.DataFrame:
    [source] = load(replay_tables([str(log)], [])).sources.values()
    reports = fusion.Reports.concatenate(list(filter(None, source.read(fusion.Tally()))))
    columns = {"time": reports.time, "mmsi": reports.identity, "lat": reports.lat, "lon": reports.lon}
    return pd.DataFrame(columns | {"sog_mps": reports.speed, "cog_deg": reports.course})


def tracks_of(reports: pd.DataFrame, hindsight: bool) -> pd.DataFrame:
    tracks = fusion.voyages(reports, rows="steps", hindsight=hindsight)
    return tracks.assign(time=(tracks.time - pd.Timestamp(0, tz="UTC")).dt.total_seconds())


def misses(path: pd.DataFrame, reports: pd.DataFrame) -> np.ndarray:
    """Metres from each report to where straight lines through `path` put the ship."""
    lon, lat = (np.interp(reports.time, path.time, path[key]) for key in ("lon", "lat"))
    return GEOD.inv(lon, lat, reports.lon.to_numpy(), reports.lat.to_numpy())[2]


@app.command()
def bridges(logs: list[Path]) -> None:
    """Withhold eight minutes in fifteen of each ship's reports, and see how near the bridges come to them."""
    rows = []
    for log in logs:
        reports = reports_in(log)
        heard = (reports.time + reports.mmsi) % CYCLE < HEARD
        tracks = tracks_of(reports[heard], hindsight=True)
        found = []
        for mmsi, track in tracks.groupby("identity"):
            own = reports.mmsi == int(mmsi)
            fed = reports[own & heard]
            hidden = reports[own & ~heard & reports.time.between(track.time.min(), track.time.max())]
            std = np.hypot(np.interp(hidden.time, track.time, track.position_std_m), REPORT_STD)
            found.append(np.column_stack([misses(track, hidden), misses(fed, hidden), std, hidden.sog_mps > 1]))
        ours, lines, std, moving = np.concatenate(found).T
        sound, inside = lines < 2e4, ours < CIRCLE * std
        rows.append(
            {
                "Log": log.stem,
                "Mean error": f"{ours[sound].mean():.0f} m",
                "Of straight lines": f"{lines[sound].mean():.0f} m",
                "Within the 95 % circle, under way": f"{inside[moving > 0].mean():.0%}",
                "At rest": f"{inside[moving == 0].mean():.0%}",
            }
        )
    print(markdown(rows))


@app.command()
def coasting(logs: list[Path]) -> None:
    """Withhold nine minutes in fifteen. How often is a withheld report within the filter's 95 % circle?"""
    found = pd.concat([_coasted(reports_in(log)) for log in logs])
    rows = []
    for minutes in (1, 3, 8):
        near = found[(found.age - 60 * minutes).abs() <= 15 * min(minutes, 4)]
        near = near.drop_duplicates(["mmsi", "since"])  # or a ship that casts off, and so reports often, counts most
        row = {"Silence": f"{minutes} min"}
        for name, own in (("Under way", near[near.moving]), ("At rest", near[~near.moving])):
            inside = (own.miss < CIRCLE * np.hypot(own.deviation, REPORT_STD)).mean()
            row[f"{name}: within"] = f"{inside:.0%} of {len(own):,}"
            row[f"{name}: median error, radius"] = f"{own.miss.median():.0f} m, {CIRCLE * own.deviation.median():.0f} m"
        rows.append(row)
    print(markdown(rows))


def _coasted(reports: pd.DataFrame) -> pd.DataFrame:
    """For each withheld report: the silence before it, whether its ship was then moving, and the track's error."""
    heard = (reports.time + reports.mmsi) % CYCLE < CYCLE - 540
    found = []
    for mmsi, track in tracks_of(reports[heard], hindsight=False).groupby("identity"):
        own = reports.mmsi == int(mmsi)
        fed = reports[own & heard].sort_values("time")
        hidden = reports[own & ~heard & reports.time.between(track.time.min(), track.time.max())]
        last = fed.iloc[fed.time.searchsorted(hidden.time) - 1]
        following = fed.time.to_numpy()[fed.time.searchsorted(hidden.time).clip(max=len(fed) - 1)]
        columns = {
            "mmsi": mmsi,
            "since": last.time.to_numpy(),
            "age": hidden.time.to_numpy() - last.time.to_numpy(),
            "moving": last.sog_mps.to_numpy() > 1,
            "miss": misses(track, hidden),
            "deviation": np.interp(hidden.time, track.time, track.position_std_m),
        }
        found.append(pd.DataFrame(columns)[np.abs(following - hidden.time.to_numpy()) > 10])  # or a row has seen it
    return pd.concat(found)


if __name__ == "__main__":
    app()
