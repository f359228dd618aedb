"""ADS-B from SBS-1 (BaseStation) logs and live feeds."""

import fusion
from fusion_adsb.source import AdsbSbs


@fusion.hookimpl
def fusion_sources() -> dict[str, type[fusion.Source]]:
    return {"adsb-sbs": AdsbSbs}
