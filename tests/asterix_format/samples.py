"""ASTERIX made by libasterix, captures made by hand, and tshark's reading of them."""

import json
import shutil
import struct
import subprocess

import numpy as np
import pytest
from asterix.generated import (
    Cat_010_1_1,
    Cat_021_0_23,
    Cat_021_2_6,
    Cat_034_1_29,
    Cat_048_1_32,
)

from fusion import Reports, Tally

SITE = {"lat": 60.0, "lon": 5.0}
DATE, MIDNIGHT = "2024-03-01", 1709251200
NM = 1852.0


def block(spec, *records):
    return spec.create([spec.cv_record.create(record) for record in records]).unparse().to_bytes()


def ticks(seconds):
    return round(seconds % 86400 * 128)


def plot(time, metres=20 * NM, azimuth=45.0, address=None, level=None, sic=1, kind=1, **items):
    record = {
        "010": 7 << 8 | sic,
        "140": ticks(time),
        "020": ((("TYP", 5 if address else kind), 0, 0, 0, 0, None),),
        "040": (("RHO", (metres / NM, "NM")), ("THETA", (azimuth % 360.0, "°"))),
    }
    record |= {"220": address} if address else {}
    record |= {} if level is None else {"090": round(4 * level) % 2**14}
    return block(Cat_048_1_32, record | items)


def north(time, period=None, site=None, sic=1):
    record = {"010": 7 << 8 | sic, "000": 1, "030": ticks(time)}
    record |= {"041": ticks(period)} if period else {}
    record |= {"120": (("HGT", 300), ("LAT", (site["lat"], "°")), ("LON", (site["lon"], "°")))} if site else {}
    return block(Cat_034_1_29, record)


def adsb(time, address=0x4CA123, lat=60.1, lon=5.2, old=False, sic=9, **items):
    record = {"010": 7 << 8 | sic, "080": address, "130": (("LAT", (lat, "°")), ("LON", (lon, "°")))}
    if old:
        return block(Cat_021_0_23, record | {"040": 0x20, "030": ticks(time), "090": 7} | items)
    return block(Cat_021_2_6, record | {"040": (0,), "073": ticks(time)} | items)


def surface(time, x, y, address=None, sic=1):
    kind = ((("TYP", 1 if address else 3), 0, 0, ("GBS", int(bool(address))), 0, None),)
    record = {"010": 7 << 8 | sic, "000": 1, "020": kind, "140": ticks(time)}
    record |= {"042": (("X", (float(x), "m")), ("Y", (float(y), "m")))}
    return block(Cat_010_1_1, record | ({"220": address} if address else {}))


def udp(payload, port=8600):
    return struct.pack(">4H", 4000, port, 8 + len(payload), 0) + payload


def ipv4(body, protocol=17, fragment=0):
    return struct.pack(">BxHHHBB2x", 0x45, 20 + len(body), 1, fragment, 64, protocol) + bytes([127, 0, 0, 1]) * 2 + body


def ethernet(packet, tags=b"", kind=b"\x08\x00"):
    return (bytes(12) + tags + kind + packet).ljust(60, b"\0")


def pcap(frames, time=MIDNIGHT + 100, link=1, order="<"):
    header = struct.pack(order + "IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link)
    return header + b"".join(struct.pack(order + "4I", time, 0, len(frame), len(frame)) + frame for frame in frames)


def capture(datagrams, **options):
    return pcap([ethernet(ipv4(udp(data))) for data in datagrams], **options)


def read(source):
    """Its scans, or its reports as one batch, and the tally, which must account for them."""
    tally = Tally()
    source.prepare()
    batches = [batch for batch in source.read(tally) if batch is not None]
    assert tally.used == sum(map(len, batches))
    return Reports.concatenate(batches) if batches and isinstance(batches[0], Reports) else batches, tally


def tshark(path, *options):
    """A dictionary of fields for each record. It reads the file, and sends nothing."""
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    command = ["tshark", "-n", "-r", path, "-d", "udp.port==1-65535,asterix", *options]
    shown = subprocess.run([*command, "-Tjson", "-Jasterix _ws.malformed"], capture_output=True, check=True).stdout
    assert b"malformed" not in shown
    records = []

    def flattened(pairs):
        fields = {}
        for key, value in pairs:
            if key == "asterix.message":
                records.append(value)
            fields |= value if isinstance(value, dict) else {key.removeprefix("asterix."): value}
        return fields

    json.loads(shown, object_pairs_hook=flattened)
    return records


def column(records, key):
    """One of tshark's fields as numbers."""
    texts = [record.get(key, "nan") for record in records]
    return np.array([int(text, 16) if text.startswith("0x") else float(text) for text in texts], float)
