"""A table's times that cannot be right."""

import pytest

from fusion import ConfigError, Reports, Tally
from fusion_reports.source import ReportsCsv

NOON = 1709294400  # 2024-03-01T12:00:00Z
WEEKS_1024 = 1024 * 7 * 86400
SECONDS = range(0, 120, 10)


@pytest.fixture
def read(tmp_path):
    def read(headings, cells, **settings):
        """Seconds from noon, and the warnings."""
        rows = [f"7,5,{5 + k / 1e4},{each}" for k, each in enumerate(cells)]
        (tmp_path / "r.csv").write_text("\n".join([f"mmsi,lat,lon,{headings}", *rows]))
        tally = Tally()
        reports = Reports.concatenate(list(ReportsCsv(path=tmp_path / "r.csv", **settings).prepare().read(tally)))
        return (reports.time - NOON).tolist(), " ".join(tally.examples)

    return read


def written(second, hour=12):
    return f"2024-03-01 {hour}:{second // 60:02d}:{second % 60:02d}"


@pytest.mark.parametrize("better", ["rx_time", "DateTimeReceived", "date"])
@pytest.mark.parametrize(
    "form", [written, lambda second: 1000 * (NOON + second), lambda second: f"{written(second)} +0000 UTC"]
)
def test_the_second_of_the_minute_yields_to_a_real_time(read, better, form):
    times, warnings = read(f"Timestamp,{better}", [f"{second % 60},{form(second)}" for second in SECONDS])
    assert (times, warnings) == (list(SECONDS), "a better column of times was used")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([second % 60 for second in SECONDS], "the second of the minute"),
        ([20240301, 20240302], "only a date"),
        (["1980-01-06 00:00:05", "1980-01-06 00:00:15"], "GPS starts"),
    ],
)
def test_with_no_better_column_the_run_stops(read, cells, cause):
    with pytest.raises(ConfigError, match=cause):
        read("timestamp,eta_time", [f"{cell},2024-03-09 12:00:00" for cell in cells])


def test_seconds_from_a_start_are_read_with_a_warning_unless_they_are_named_so(read):
    times = [second - NOON for second in SECONDS]
    assert read("time_s", SECONDS) == (times, "")
    found, warnings = read("time", SECONDS)
    assert found == times and "1970" in warnings


def test_of_two_clocks_that_disagree_the_one_in_utc_is_used(read):
    cells = [f"{written(second, 13)},{written(second)}" for second in SECONDS]
    assert read("time,time_utc", cells) == (list(SECONDS), "a better column of times was used")
    assert read("time,time_utc", cells, timezone="Europe/Oslo")[0] == list(SECONDS)
    assert read("time,time_utc", cells, columns={"time": "time"}) == ([3600 + second for second in SECONDS], "")
    assert "disagree" in read("time,timestamp", cells)[1]


@pytest.mark.parametrize("unset", [0, 12, 315964805])
def test_rows_from_before_the_clock_was_set_are_rejected(read, unset):
    assert read("time", [unset] * 20 + [NOON + second for second in SECONDS]) == (list(SECONDS), "unreadable time")


def test_dates_that_fall_back_by_1024_weeks_are_put_right(read):
    times, warnings = read("time", [NOON + second - WEEKS_1024 * (second > 50) for second in SECONDS])
    assert times == list(SECONDS) and "1,024 weeks" in warnings


def test_the_future_is_warned_of(read):
    assert "future" in read("time", [4.1e9, 4.1e9 + 1])[1]
