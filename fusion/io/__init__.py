"""Readers for plugins: tables, lines and datagrams from files or feeds, times, and ordering by time."""

from fusion.io.blocks import MAX_LINE, TOO_LONG, Block, sample
from fusion.io.dates import find_time, zone
from fusion.io.feeds import Datagram
from fusion.io.feeds.multicast import aim_multicast
from fusion.io.files import head
from fusion.io.latest import Latest
from fusion.io.ordering import Batch, by_time, in_time_order
from fusion.io.sources import FilesOrFeed, LineLog, Log, window
from fusion.io.tables.cells import is_blank, number
from fusion.io.tables.columns import ALTITUDE, ANGLE, DATE, KNOT, LAT, LENGTH, LON, SPEED, TIME, Column, Schema
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.formats import read_table
from fusion.io.tables.header import Header
from fusion.io.tables.rows import Rows
from fusion.io.tables.source import TableSource
from fusion.io.vetting import DISAGREE, ROLLOVER, UNSET, FeedClock, unrolled, wild

__all__ = [
    "ALTITUDE",
    "ANGLE",
    "DATE",
    "DISAGREE",
    "KNOT",
    "LAT",
    "LENGTH",
    "LON",
    "MAX_LINE",
    "ROLLOVER",
    "SPEED",
    "TIME",
    "TOO_LONG",
    "UNSET",
    "Batch",
    "Block",
    "Column",
    "Datagram",
    "Dialect",
    "FeedClock",
    "FilesOrFeed",
    "Header",
    "Latest",
    "LineLog",
    "Log",
    "Rows",
    "Schema",
    "TableSource",
    "aim_multicast",
    "by_time",
    "find_time",
    "head",
    "in_time_order",
    "is_blank",
    "number",
    "read_table",
    "sample",
    "unrolled",
    "wild",
    "window",
    "zone",
]
