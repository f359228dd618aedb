"""Several sentences on one line, and sentences in JSON."""

import json

import pytest

from ais.sentences import NOON, SHIP, P, encoded, position, read_path, stamped, zda
from fusion.cli.replay import replay_tables

A, B = position(), position(mmsi=SHIP + 1)
CATCHER = {"class": "AIS", "ipv4": 3232235777, "rxtime": "20240301120005", "shipname": "HELP! $AB,"}


@pytest.mark.parametrize(
    ("line", "times"),
    [
        (f"{NOON} {A}{B}", [0, 0]),
        (f"{A} {B},{NOON}", [0, 0]),
        (f"{NOON} {A} {NOON + 5} {B}", [0, 5]),
        (f"{A},{NOON}{B},{NOON + 5}", [0, 5]),
        ("".join(stamped(NOON, A) + stamped(NOON + 5, B)), [0, 5]),
        (zda(NOON) + A + B, [0, 0]),
        (f"{NOON} {A[:25]}{A}\\r\\n{B}", [0, 0]),
        (json.dumps(CATCHER | {"nmea": [A, B]}), [5, 5]),
        (json.dumps({"nmea": [A, B], "rxuxtime": NOON + 5.5} | CATCHER), [5.5, 5.5]),
        (f"2024-03-01 13:00:07,000 - {json.dumps({'nmea': [A, B]})}", [7, 7]),
    ],
)
def test_every_sentence_on_a_line_is_read(read, line, times):
    reports, _ = read([line], timezone="Europe/Oslo")
    assert (reports.identity.tolist(), (reports.time - NOON).tolist()) == ([SHIP, SHIP + 1], times)


def test_fragments_may_share_a_line_and_later_lines_keep_their_numbers(read):
    reports, tally = read([f"{NOON} " + "".join(encoded(5, shipname="ANNA")), f"{NOON} {A}", "junk"])
    assert (reports.name.tolist(), tally.read, tally.used) == (["ANNA"], 4, 3)
    assert tally.examples["not NMEA"].endswith("log.nmea:3")


def test_json_that_holds_both_sentences_and_their_fields_is_read_once(tmp_path):
    (tmp_path / "a.jsonl").write_text(json.dumps(CATCHER | {"nmea": [A], "mmsi": SHIP, "lat": 55.5, "lon": 11.25}))
    assert [source["type"] for source in replay_tables([str(tmp_path / "a.jsonl")], [])["source"]] == ["ais-nmea"]


def test_ais_catcher(data):
    reports, tally = read_path(data / "troubles" / "ais_catcher.jsonl")
    assert dict(zip(reports.name, reports.speed.round(1), strict=True)).items() >= {
        ("TEST ALDER", 6.2),
        ("TEST BIRCH", 4.1),
    }
    assert (reports.time[0], tally.used) == (1717243200, tally.read)


def test_json_that_escapes_characters_and_says_when_a_relayed_message_was_first_heard(read):
    line = json.dumps({"rxuxtime": NOON + 10**6, "toa": NOON + 59, "nmea": [P]}).replace(">", "\\u003e")
    reports, _ = read([line])
    assert reports.time.tolist() == [NOON + 58]
