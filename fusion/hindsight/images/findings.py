"""What the images add to a run: verdicts, a track of one row for each dark ship, and events."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fusion.event import Event
from fusion.hindsight.images.looks import Image
from fusion.hindsight.images.matching import Match, located, match, noise_of
from fusion.hindsight.numbering import Smoothed, fragments_of
from fusion.hindsight.records import DOT, ROW, SQUARE, VERDICT, blank, code_of, latest, recast, table
from fusion.hindsight.rows import steps_of
from fusion.hindsight.spool import joined
from fusion.hindsight.tasks import Context
from fusion.hindsight.texts import unpacked
from fusion.model.geodesy import leave_plane, places_of, to_degrees

FIRST_NUMBER = 1 << 62  # of the dark ships' fragments, which follow all others


def with_images(context: Context, smoothed: Smoothed, images: list[Image], sighted: np.ndarray) -> Smoothed:
    """`sighted` holds the rows of the ships near each image, whose number is their key."""
    fragments, said, names, step = smoothed.fragments, smoothed.said, list(context.models), context.world.step
    sighted = sighted[np.isin(sighted["fragment"], fragments["number"])]
    sighted = sighted[np.argsort(sighted["key"], kind="stable")]
    verdicts, rows, events, count = [], [], list(smoothed.events), FIRST_NUMBER
    for number, image in enumerate(images):
        ships = sighted[slice(*sighted["key"].searchsorted([number, number + 1]))]
        known = fragments[fragments["number"].searchsorted(ships["fragment"])]
        ships, known = (each[known["airborne"] == (image.sensor.targets == "aircraft")] for each in (ships, known))
        last = latest(said["number"], said["step"], ships["fragment"], known["last"])
        found = match(image, ships, np.array([unpacked(said["text"][k]).length_m if k >= 0 else 0 for k in last]))
        own, is_dark = _verdicts(image, found, step), found.ship < 0
        own["fragment"] = np.where(is_dark, count + is_dark.cumsum(), np.r_[ships["fragment"], 0][found.ship])
        count += is_dark.sum()
        verdicts.append(own)
        rows.append(_rows(context, own[is_dark], found.real[is_dark], code_of(names[image.source])))
        events += _events(image, names[image.source], own, found, ships, known)

    seen, dark = joined(verdicts), joined(rows)
    dots = recast(seen, DOT)
    dots["drawn"] = True
    made = {
        "rows": dark,
        "dots": dots if context.draws else dots[:0],
        "verdicts": seen if context.itemised else seen[:0],
    }
    runs: dict[str, Any] = {
        kind: [*getattr(smoothed, kind), context.spool.add(f"images-{kind}", own)]
        for kind, own in made.items()
        if len(own)
    }
    ends = table(fragment=dark["fragment"], time=dark["key"] * step)
    nameless = dict.fromkeys(("identity", "identity_type", "name"), np.full(len(dark), ""))
    added = recast(fragments_of(ends, ends, step, **nameless), fragments.dtype)
    words = smoothed.words | {code_of(name): name for name in names}
    return smoothed._replace(fragments=np.r_[fragments, added], words=words, events=tuple(events), **runs)


def _verdicts(image: Image, found: Match, step: float) -> np.ndarray:
    scan, points = image.scan, np.ascontiguousarray(located(image), float)
    verdicts = np.zeros(len(scan), VERDICT)
    places = leave_plane(np.repeat(places_of(scan.origin), len(scan), axis=0), points)[0]
    verdicts["lat"], verdicts["lon"] = to_degrees(places, np.zeros((len(scan), 2)))
    slope = np.linalg.inv(image.sensor.jacobian(np.hstack([points, 0 * points]))[:, :2, :2])
    verdicts["covariance"] = (slope @ noise_of(image)[:, :2, :2] @ slope.mT)[:, [0, 0, 1], [0, 1, 1]]
    verdicts["time"], verdicts["key"] = scan.time, steps_of(np.array(scan.time), step)
    verdicts["source"], verdicts["record"], verdicts["probability"] = image.source, scan.records, found.probability
    return verdicts


def _rows(context: Context, dark: np.ndarray, real: np.ndarray, sources: int) -> np.ndarray:
    """Nothing is known of how they move."""
    rows = blank(len(dark), ROW)
    for key in ("key", "fragment", "lat", "lon"):
        rows[key] = dark[key]
    rows["existence"], rows["sources"], rows["observed"], rows["velocity"], rows["covariance"] = real, sources, 1, 0, 0
    rows["covariance"][:, SQUARE[[0, 0, 1], [0, 1, 1]]] = dark["covariance"]
    rows["covariance"][:, SQUARE[[2, 3], [2, 3]]] = context.world.motions.speed_std[0] ** 2
    return rows


def _events(
    image: Image, name: str, verdicts: np.ndarray, found: Match, ships: np.ndarray, known: np.ndarray
) -> Iterator[Event]:
    common: dict[str, Any] = {"time": image.scan.time, "since": image.scan.time, "sources": name}
    lengths = image.scan.attributes.get("length", np.full(len(verdicts), np.nan))
    for k in np.flatnonzero(found.ship < 0):
        lat, lon, number, record = verdicts[["lat", "lon", "fragment", "record"]][k].item()
        size = f", {lengths[k]:.0f} m long," if lengths[k] > 0 else ""
        evidence = f"record {record}{size} is none of the tracks, with probability {found.probability[k]:.2f}"
        yield Event(kind="dark_detection", lat=lat, lon=lon, track_id=number, evidence=evidence, **common)
    for k in np.flatnonzero((found.missed > 0.5) & (ships["observed"] > 0)):
        lat, lon, number = ships[["lat", "lon", "fragment"]][k].item()
        east, north = ships["velocity"][k].tolist()
        yield Event(
            kind="not_seen",
            lat=lat,
            lon=lon,
            track_id=number,
            identity=str(known["identity"][k]),
            name=str(known["name"][k]),
            speed_mps=float(np.hypot(east, north)),
            course_deg=float(np.degrees(np.arctan2(east, north)) % 360),
            evidence=f"was within the image and is none of its detections, with probability {found.missed[k]:.2f}",
            **common,
        )
