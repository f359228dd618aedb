"""Events in a picture: their words and colours, and for how long an alarm stands."""

from collections.abc import Iterable

from fusion import Event

BLUE, ORANGE, RED, QUIET, PURPLE = "#1660b8", "#e67e00", "#d1114b", "#5c6f80", "#a21caf"
WORDS = {
    "unidentified": ("has no identity", ORANGE),
    "identified": ("is identified", BLUE),
    "gone_dark": ("goes dark", RED),
    "heard_again": ("is heard again", BLUE),
    "conflict_began": ("is in conflict", RED),
    "conflict_ended": ("is out of conflict", BLUE),
    "source_silent": ("falls silent", QUIET),
    "source_returned": ("returns", QUIET),
    "zone_entered": ("enters", PURPLE),
    "zone_left": ("leaves", BLUE),
    "collision_risk": ("risks collision", RED),
    "collision_cleared": ("is clear", BLUE),
    "anchor_dragging": ("drags its anchor", RED),
    "dragging_ended": ("stops dragging", BLUE),
    "distress": ("is in distress", RED),
    "distress_ended": ("is out of distress", BLUE),
    "track_lost": ("is lost", RED),
    "position_mismatch": ("reports falsely", PURPLE),
    "mismatch_ended": ("reports truly", BLUE),
    "no_echo": ("has no echo", PURPLE),
    "no_echo_ended": ("is no longer missed", BLUE),
    "identity_changed": ("has a new identity", PURPLE),
    "identity_restored": ("has its old identity", BLUE),
    "dark_detection": ("is dark in an image", ORANGE),
    "not_seen": ("is not in an image", PURPLE),
}
OF_AREAS = {
    "reports_displaced": ("Reports are displaced", PURPLE),
    "displacement_ended": ("Reports are back in place", BLUE),
    "dense_clutter": ("Dense clutter", ORANGE),
    "clutter_cleared": ("Clutter clears", BLUE),
}
ENDS = {
    "zone_left": "zone_entered",
    "collision_cleared": "collision_risk",
    "dragging_ended": "anchor_dragging",
    "distress_ended": "distress",
    "no_echo_ended": "no_echo",
    "displacement_ended": "reports_displaced",
    "source_returned": "source_silent",
}
"""The alarms that are kept in sight while they stand, by the kind that ends each."""


def headline(event: Event) -> tuple[str, str]:
    """A few words for an event, and its colour."""
    if event.kind in OF_AREAS:
        return OF_AREAS[event.kind]
    words, colour = WORDS.get(event.kind, (event.kind, QUIET))
    subject = event.sources if event.track_id is None else event.name or event.identity or f"Track {event.track_id}"
    return f"{subject[:24]} {words} {event.zone[:24]}".rstrip(), colour


class Alarms:
    """Follows events in order, and pairs each alarm with its end."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.ended: dict[int, float] = {}
        """When, by the alarm's id."""
        self._standing: dict[tuple[str, frozenset[int | None], str, float], Event] = {}
        self.follow(events)

    def follow(self, events: Iterable[Event]) -> None:
        for event in events:
            self._add(event)

    @property
    def standing(self) -> list[Event]:
        return list(self._standing.values())

    def _add(self, event: Event) -> None:
        tracks = frozenset((event.track_id, event.other_track_id))
        key = ENDS.get(event.kind, event.kind), tracks, event.zone if event.track_id else event.sources, event.since
        if event.kind in ENDS.values():
            self._standing[key] = event
        over = [key] if event.kind in ENDS and key in self._standing else []
        if event.kind == "track_lost":
            over = [k for k, one in self._standing.items() if event.track_id in (one.track_id, one.other_track_id)]
        for key in over:
            self.ended[self._standing.pop(key).id] = event.time
