"""From records to the columns that sinks take. A `part` is one task's share of `Smoothed`, its fragments numbered."""

import numpy as np

from fusion.hindsight.numbering import Smoothed
from fusion.hindsight.records import FLAGS, SQUARE, code_of, in_source, latest
from fusion.hindsight.texts import unpacked
from fusion.hindsight.verdicts import UNCONFIRMED
from fusion.tracks import CONFLICT, STATIONARY, UNKNOWN, Associations, Tracks

FLAG_TEXTS = np.array(
    ["|".join(flag for bit, flag in enumerate(FLAGS) if bits >> bit & 1) for bits in range(2 ** len(FLAGS))], object
)


def _index(fragments: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Of the fragment with each number, or -1."""
    known = np.r_[fragments["number"], -2]
    index = known[:-1].searchsorted(numbers)
    return np.where(known[index] == numbers, index, -1)


def _words(codes: np.ndarray, words: dict[int, str]) -> np.ndarray:
    known, texts = zip(*sorted((words | {0: ""}).items()), strict=True)
    return np.asarray(np.array(texts, object)[np.searchsorted(known, codes)])


def shown(rows: np.ndarray, fragments: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are shown, by step and id, and the index of each one's fragment."""
    if not len(fragments):
        return rows[:0], np.empty(0, np.int64)
    index = _index(fragments, rows["fragment"])
    own = np.flatnonzero((index >= 0) & (rows["key"] < fragments["until"][index]))
    ids, rank = np.unique(fragments["track_id"], return_inverse=True)
    order = own[np.argsort((rows["key"][own] - start) * len(ids) + rank[index[own]])]
    return rows.take(order), index[order]


def tracks_of(rows: np.ndarray, index: np.ndarray, part: Smoothed) -> Tracks:
    fragments, said = part.fragments, part.said
    texts = {key: fragments[key].astype(object)[index] for key in ("identity", "identity_type", "name")}
    flags = rows["flags"] | STATIONARY * fragments["stationary"][index]
    flags[_in_conflict(rows["key"], fragments, index)] |= CONFLICT
    distinct, which = np.unique(said["text"], return_inverse=True)
    particulars = np.array([*map(unpacked, distinct.tolist()), UNKNOWN], object)[np.r_[which, -1]]
    claimed_lat, claimed_lon, false = rows["claim"].T.astype(float, order="C")
    return Tracks(
        time=np.nan,
        track_id=fragments["track_id"][index],
        lat=rows["lat"].copy(),
        lon=rows["lon"].copy(),
        velocity=rows["velocity"].astype(float),
        covariance=rows["covariance"].take(SQUARE, axis=1).astype(float),
        existence=rows["existence"].astype(float),
        identity_probability=fragments["probability"][index],
        sources=_words(rows["sources"], part.words),
        flags=FLAG_TEXTS[flags],
        airborne=fragments["airborne"][index],
        altitude=rows["altitude"].astype(float),
        ended=index[:0],
        vessel_probability=fragments["vessel_probability"][index],
        last_report=rows["last_report"].copy(),
        false_claim_probability=np.fmax(false, 0),
        claimed_lat=claimed_lat,
        claimed_lon=claimed_lon,
        climb_mps=rows["climb"].astype(float),
        particulars=particulars[latest(said["number"], said["step"], rows["fragment"], rows["key"])],
        **texts,
    )


def associations_of(verdicts: np.ndarray, part: Smoothed, sources: list[str]) -> tuple[Associations, np.ndarray]:
    """In order of step, source and record; and those steps."""
    verdicts["record"] = in_source(verdicts["record"], part.offsets)
    verdicts = verdicts.take(np.lexsort((verdicts["record"], verdicts["source"], verdicts["key"])))
    index = _index(part.fragments, verdicts["fragment"])
    scrap = (index < 0) & (verdicts["fragment"] >= 0)
    reason = np.where(scrap, code_of(UNCONFIRMED), verdicts["reason"])
    return Associations(
        source=np.array(sources, object)[verdicts["source"]],
        track_id=np.r_[part.fragments["track_id"], 0][index],
        identity=np.r_[part.fragments["identity"], [""]].astype(object)[index],
        reason=_words(reason, part.words | {code_of(UNCONFIRMED): UNCONFIRMED}),
        record=verdicts["record"].copy(),
        **{key: verdicts[key].astype(float) for key in ("time", "probability", "lat", "lon", "covariance")},
    ), verdicts["key"].copy()


def _in_conflict(steps: np.ndarray, fragments: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The rows at whose step another track of the same identity has begun and not ended."""
    rows = np.flatnonzero(fragments["holder"][index] >= 0)
    if not len(rows):
        return rows
    tracks = fragments[np.unique(fragments["track_id"], return_index=True)[1]]
    tracks = tracks[tracks["holder"] >= 0]
    origin = tracks["first"].min()
    width = tracks["last"].max() - origin + 1
    starts, ends = (np.sort(tracks["holder"] * width + tracks[key] - origin) for key in ("first", "last"))
    now = fragments["holder"][index[rows]] * width + steps[rows] - origin
    return rows[starts.searchsorted(now, "right") - ends.searchsorted(now, "left") > 1]
