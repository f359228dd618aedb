"""Places on an image's plane. It stands alone so that its compiled form does not depend on the pipeline."""

import numpy as np

from fusion.kernel import kernel
from fusion.model.geodesy import at, to_plane


@kernel
def planes(site: np.ndarray, places: np.ndarray) -> np.ndarray:
    found = np.empty((len(places), 4))
    for k in range(len(places)):
        found[k, 0], found[k, 1], found[k, 2], found[k, 3] = to_plane(at(site, 0), at(places, k))
    return found
