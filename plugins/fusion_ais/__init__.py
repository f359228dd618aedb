"""AIS from NMEA logs and live feeds."""

import fusion
from fusion_ais.source import AisNmea


@fusion.hookimpl
def fusion_sources() -> dict[str, type[fusion.Source]]:
    return {"ais-nmea": AisNmea}
