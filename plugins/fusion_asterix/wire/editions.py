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


def fitting(blocks: Sequence[bytes], assumed: str, named: bool = False) -> str | None:
    """An edition that fits one sender's blocks better than the assumed one; the newest of equals.

    Editions may differ in one rare item, so the blocks that do not fit are tried apart. One that the user has `named`
    stands while most blocks fit it.
    """
    category = blocks[0][0]

    def share(edition: str, some: Sequence[bytes]) -> float:
        tried = some[:: len(some) // _TRIED + 1]
        return sum(fits(layout(category, edition), block) for block in tried) / len(tried)

    misfits = [block for block in blocks if not fits(layout(category, assumed), block)]
    if not misfits or (named and share(assumed, blocks) >= _MOST):
        return None
    least = max(share(assumed, blocks), _MOST)
    better = [edition for edition in editions(category) if share(edition, blocks) >= least]
    best = max(better, key=lambda edition: share(edition, misfits), default=assumed)
    return best if share(best, misfits) >= _MOST else None


def sender(block: bytes) -> bytes:
    """A block's category, SAC and SIC, which every edition puts first."""
    at = 3
    while at < len(block) and block[at] & 1:
        at += 1
    return block[:1] + block[at + 1 : at + 3]
