"""Parcels through a file."""

import pickle

import numpy as np
import pytest

from fusion.engines.outbox import Outbox
from fusion.errors import Lost


def test_arrays_come_back_writable_and_aligned_until_their_place_is_taken(tmp_path):
    outbox, table = Outbox(), np.arange(24.0).reshape(6, 4)
    sent = [[np.ones(3, bool), table, table.T, table[::2, 1]], [np.empty((5, 0)), np.array(["a", "bc"], object)]]
    parcels = [pickle.loads(pickle.dumps(outbox.post(arrays, str(tmp_path)))) for arrays in sent]
    outbox.clear()
    for parcel, arrays in zip(parcels, sent, strict=True):
        for ours, theirs in zip(parcel(), arrays, strict=True):
            assert np.array_equal(ours, theirs)
            assert ours.flags.writeable and ours.flags.aligned
    assert outbox.post("next", str(tmp_path))() == "next"
    with pytest.raises(Lost):
        parcels[1]()
