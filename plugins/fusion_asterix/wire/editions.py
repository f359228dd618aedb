"""Which edition a block is in. It is not on the wire, but records seldom fit any other."""

from collections.abc import Sequence

from fusion_asterix.wire.fields import split
from fusion_asterix.wire.layouts import Layout, editions, layout

CATEGORIES = (10, 20, 21, 34, 48, 62)
"""Those that are decoded."""
_MANDATORY = {21: ("010", "040", "080")}  # only these editions reorder items, and so could fit by chance
_TRIED = 40  # blocks
_MOST = 0.6


def newest(category: int) -> str:
    return next(iter(editions(category)))


def mandatory(category: int) -> tuple[str, ...]:
    """The items without which a record is taken not to fit."""
    return _MANDATORY.get(category, ())


def fits(chosen: Layout, block: bytes) -> bool:
    records = split(chosen, block)
    needed = [chosen.items[item] for item in mandatory(chosen.category)]
    return bool(records) and all(record[item] for record in records for item in needed)


def first_fitting(block: bytes) -> Layout | None:
    layouts = (layout(block[0], edition) for edition in editions(block[0]))
    return next((tried for tried in layouts if fits(tried, block)), None)


def fitting(blocks: Sequence[bytes], assumed: str) -> str | None:
    """The edition that most of one sender's blocks fit, if the assumed one does not; the newest of equals."""
    category, tried = blocks[0][0], blocks[:: len(blocks) // _TRIED + 1]

    def share(edition: str) -> float:
        return sum(fits(layout(category, edition), block) for block in tried) / len(tried)

    if share(assumed) >= _MOST:
        return None
    best = max(editions(category), key=share)
    return best if share(best) >= _MOST else None


def sender(block: bytes) -> bytes:
    """A block's category, SAC and SIC, which every edition puts first."""
    at = 3
    while at < len(block) and block[at] & 1:
        at += 1
    return block[:1] + block[at + 1 : at + 3]
