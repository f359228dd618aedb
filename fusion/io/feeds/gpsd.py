"""gpsd greets a client and then says nothing until it is asked."""

import re

GREETING = re.compile(rb'\{"class": ?"VERSION"[^\n]*"proto_major"')
WATCH = b'?WATCH={"enable":true,"nmea":true};\n'  # the receivers' own sentences, AIS among them
_REPLIES = re.compile(rb'(?m)^\{"class": ?"(?:VERSION|DEVICES?|WATCH)"[^\n]*\n')


def without_replies(data: bytes) -> bytes:
    """What it says of itself tells of no target."""
    return _REPLIES.sub(b"", data)
