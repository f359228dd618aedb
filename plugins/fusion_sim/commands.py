"""`fusion simulate` and `fusion demo`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import fusion
from fusion import FusionError
from fusion_sim.setup import Scenario
from fusion_sim.sources import Simulation

WATCH = """
[[zone]]
name = "fish farm"
area = [
    { lat = 56.161, lon = 10.273 },
    { lat = 56.161, lon = 10.286 },
    { lat = 56.166, lon = 10.286 },
    { lat = 56.166, lon = 10.273 },
]

[alarms]
cpa = 185.0
tcpa = 300.0
"""


def _help(setting: str) -> Any:
    return Option(help=Simulation.model_fields[setting].description, show_default=False)


def simulate(
    scenario: Annotated[Scenario, Argument(help="Which scene.")],
    folder: Annotated[Path, Argument(help="Where the files go.")],
    seed: Annotated[int, _help("seed")] = 0,
    duration: Annotated[float | None, _help("duration")] = None,
    ships: Annotated[int | None, _help("ships")] = None,
    radars: Annotated[int | None, _help("radars")] = None,
    centre: Annotated[tuple[float, float] | None, Option(metavar="LAT LON", help="Where on Earth.")] = None,
    reports_csv: Annotated[bool, Option("--reports-csv", help="Write AIS as a CSV of positions, not NMEA.")] = False,
    land_echoes: Annotated[bool, Option("--land-echoes", help="Radars also plot the real shore.")] = False,
    spoofing: Annotated[bool, Option("--spoofing", help="A ferry in the harbour reports false positions.")] = False,
) -> None:
    """Write a scenario's plots, reports, truth and config."""
    place = centre and {"lat": centre[0], "lon": centre[1]}
    settings = {"seed": seed, "duration": duration, "ships": ships, "radars": radars, "centre": place}
    settings |= {"land_echoes": land_echoes, "spoofing": spoofing}
    simulation = Simulation.from_options({"scenario": scenario} | settings)
    print(f"Track it with: fusion run {_write(simulation, folder, nmea=not reports_csv)}")


def demo(
    folder: Annotated[Path, Argument(help="Where the files go.")] = Path("fusion-demo"),
    engine: Annotated[Literal["local", "ray"], Option(help="One process, or Ray actors.")] = "local",
) -> None:
    """Simulate a harbour, track it, score the tracks and draw a map."""
    from fusion.evaluation import score
    from fusion_score import read_trajectories

    path = _write(Simulation(scenario="harbour", land_echoes=True, spoofing=True), folder, nmea=True)
    tracks, truth, chart = folder / "tracks.csv", folder / "truth.csv", folder / "map.html"
    events = folder / "events.csv"
    with path.open("a", encoding="utf-8") as file:
        file.write(WATCH)
        file.write(f'\n[[sink]]\ntype = "events"\npath = "{events.name}"\n')
        file.write(f'\n[[sink]]\ntype = "html"\npath = "{chart.name}"\ntruth = "{truth.name}"\n')
    fusion.run(path, engine=engine)
    print(score(read_trajectories(tracks), read_trajectories(truth)))
    print(f"\nTracks: {tracks}\nEvents: {events}")
    print(f"Map:    {chart} (open it in a browser)\nTo run it again: fusion run {path}")


def _write(simulation: Simulation, folder: Path, *, nmea: bool) -> Path:
    from fusion_sim.files import write_files

    try:
        return write_files(simulation.scene(), folder, nmea=nmea)
    except OSError as error:
        raise FusionError(f"cannot write {error.filename or folder}: {error.strerror or error}") from None
