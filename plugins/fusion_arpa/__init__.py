"""The targets of a ship's radar, from NMEA logs and live feeds."""

import fusion
from fusion_arpa.source import ArpaNmea


@fusion.hookimpl
def fusion_sources() -> dict[str, type[fusion.Source]]:
    return {"arpa-nmea": ArpaNmea}
