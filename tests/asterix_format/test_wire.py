"""Our splitter and packer against libasterix, on random records of every edition."""

import random

import numpy as np
import pytest
from asterix import base

from fusion_asterix.wire.editions import CATEGORIES
from fusion_asterix.wire.fields import Fields, split
from fusion_asterix.wire.layouts import editions, layout
from fusion_asterix.wire.packing import blocks

EVERY = [(category, edition) for category in CATEGORIES for edition in editions(category)]


def members(named, draw):
    chosen = [item for item in named.values() if draw.random() < 0.5] or [next(iter(named.values()))]
    return {item.cv_name: invented(item.cv_rule.cv_variation, draw) for item in chosen}


def invented(shape, draw):
    if issubclass(shape, base.Compound):
        return members(shape.cv_items_dict, draw)
    if issubclass(shape, base.Extended):
        parts = shape.cv_items_list[: draw.randint(1, len(shape.cv_items_list))]
        return tuple(tuple(member and draw.getrandbits(member[1]) for member in part) for part in parts)
    if issubclass(shape, base.Repetitive):
        return [invented(shape.cv_variation, draw) for _ in range(draw.randint(1, 3))]
    return (
        draw.randbytes(draw.randint(0, 5)) if issubclass(shape, base.Explicit) else draw.getrandbits(shape.cv_bit_size)
    )


def random_block(category, edition, draw, count):
    spec = editions(category)[edition]
    records = [spec.cv_record.create(members(spec.cv_record.cv_items_dict, draw)) for _ in range(count)]
    return spec.create(records).unparse().to_bytes()


def parsed(category, edition, data):
    return editions(category)[edition].cv_uap.parse(base.Bits.from_bytes(data[3:]))


def value(record, path):
    holder = record
    for name in path.split("/"):
        if (item := holder.get_item(name)) is None:
            return np.nan
        holder = item.variation
    content = getattr(holder, "content", None) if issubclass(holder.cv_rule, base.RuleContentContextFree) else None
    if isinstance(content, base.ContentQuantity):
        return content.as_quantity()
    return content.as_integer() if isinstance(content, base.ContentInteger) else holder.as_uint()


@pytest.mark.parametrize(("category", "edition"), EVERY)
def test_every_field_reads_as_in_libasterix(category, edition):
    data = random_block(category, edition, random.Random(edition), 8)
    theirs, ours = parsed(category, edition, data), Fields(layout(category, edition), [data])
    assert len(ours) == len(theirs) == 8
    for path, field in ours.layout.fields.items():
        if field.bits <= 53:
            np.testing.assert_allclose(ours[path], [value(record, path) for record in theirs], 1e-15, err_msg=path)


@pytest.mark.parametrize("category", CATEGORIES)
def test_a_corrupted_block_splits_as_in_libasterix(category):
    draw, edition, refused = random.Random(category), next(iter(editions(category))), 0
    whole = random_block(category, edition, draw, 2)
    for _ in range(100):
        data = bytearray(whole)
        data[draw.randrange(3, len(data))] ^= 1 << draw.choice([0, 0, 4, 7])
        theirs = parsed(category, edition, bytes(data))
        sound = not isinstance(theirs, ValueError) and not any(record.is_empty() for record in theirs)
        assert len(split(layout(category, edition), bytes(data))) == (len(theirs) if sound else 0)
        refused += not sound
    assert 0 < refused < 100


def test_packed_records_are_those_that_libasterix_makes():
    columns = {"040": [7, 70000], "105/LAT": [-45, 45], "105/LON": [0, 0], "380/ADR": [np.nan, 5], "080/TSE": [1, 0]}
    spec = editions(62)["1.19"]
    records = [
        {"040": 7, "105": (("LAT", -45.0), ("LON", 0.0)), "080": (0, (0, ("TSE", 1), 0, 0, 0, 0, 0, None))},
        {"040": 65535, "105": (("LAT", 45.0), ("LON", 0.0)), "080": (0, 0), "380": {"ADR": 5}},
    ]
    made = spec.create(list(map(spec.cv_record.create, records))).unparse().to_bytes()
    assert blocks(layout(62, "1.19"), {key: np.array(values, float) for key, values in columns.items()}) == [made]
