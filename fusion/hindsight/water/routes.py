"""The shortest way by water between two places, on ever finer grids, each of which lies along the last one's way."""

from collections.abc import Callable

import numpy as np

Dryness = Callable[[np.ndarray], np.ndarray]
"""Of points east + i north: the metres from the water, negative on it."""

CELLS = 48  # across the first grid
FINEST = 30.0  # metres
OFFING = 100.0  # metres from the shore that a ship keeps where it can
DIVISION = 4  # of a cell's side, from one grid to the next
CORRIDOR = 5  # cells across, of which the next grid is made
POND = 33  # nodes across a grid on which an end may prove to be shut in
GLANCE = 32  # points at which a line is tried first, since most that fail do so widely
STRIDE = 1 << 20  # a node's number is its column, and this times its row
MOVES = np.array([1, 1j, 1 + 1j, -1 + 1j])


def route(end: complex, reach: float, dryness: Dryness) -> np.ndarray | None:
    """The corners of a way from 0 to `end` that is at most `reach` long, if there is one."""
    straight = np.array([0, end])
    if all(_driest(straight[None], np.array([count]), dryness)[0] <= 0 for count in (GLANCE, _points(abs(end)))):
        return straight
    widest = np.sqrt(max(reach**2 - abs(end) ** 2, 0)) / 2  # no way that is short enough strays further
    margin = abs(end) / 4 + 10 * FINEST
    # A coarse grid may take an isthmus for a channel, and a narrow one may leave out the way round a cape.
    attempts = [(margin, CELLS), (margin, 3 * CELLS), *((wider * margin, 3 * CELLS) for wider in (4, 16))]
    for margin, cells in attempts:
        if (way := _search(end, margin, cells, dryness)) is not None:
            return way if np.abs(np.diff(way)).sum() <= reach else None
        if (cells == CELLS and _is_in_a_pond(end, dryness)) or (cells > CELLS and margin >= widest):
            break
    return None


def _is_in_a_pond(end: complex, dryness: Dryness) -> bool:
    """Whether the water around one end has no way out, nor the other end in it. That saves the wide searches."""
    from scipy.ndimage import label

    nodes = _square(POND)
    for cell in 2 * FINEST * DIVISION ** np.arange(3):
        for here, there in ((0, end), (end, 0)):
            wet = dryness(here + nodes * cell) <= 0.7 * cell
            waters = label(wet.reshape(POND, POND), np.ones((3, 3)))[0].ravel()
            own = nodes[waters == waters[len(nodes) // 2]]
            reaches_edge = np.maximum(np.abs(own.real), np.abs(own.imag)).max() == POND // 2
            if not reaches_edge and np.abs(here + own * cell - there).min() > cell:
                return True
    return False


def _search(end: complex, margin: float, cells: int, dryness: Dryness) -> np.ndarray | None:
    cell = max((abs(end) + 2 * margin) / cells, FINEST)
    east, north = (
        np.arange((min(x, 0) - margin) // cell, (max(x, 0) + margin) / cell + 1) for x in (end.real, end.imag)
    )
    nodes = (east + 1j * north[:, None]).ravel()
    while True:
        dry = dryness(nodes * cell)
        # A channel may run between the nodes, so land counts only where no part of a cell can be water.
        surely = min(0.7 * cell * (cell > FINEST), 1500.0)
        ends = [np.abs(nodes - place / cell).argmin() for place in (0, end)]
        wet = dry <= surely
        wet[ends] = True
        own = np.flatnonzero(wet)
        cost = 1 + ((dry[own] + OFFING) / (OFFING + surely)).clip(0) ** 2
        if (steps := _cheapest(nodes[own], cost, *own.searchsorted(ends))) is None:
            return None
        path = own[steps]
        if (dry[path[1:-1]] <= 0).all() or cell <= FINEST:
            way = np.r_[0, nodes[path[1:-1]] * cell, end]
            if (taut := _pulled(way, np.r_[0, dry[path[1:-1]], 0], cell, dryness)) is not None or cell <= FINEST:
                return taut
        beside = np.isin(_numbers(nodes), _numbers(nodes[path, None] + _square(CORRIDOR))) & (dry <= cell)
        division = min(DIVISION, int(np.ceil(cell / FINEST)))
        nodes = (division * nodes[beside, None] + _square(division)).ravel()
        cell /= division


def _square(side: int) -> np.ndarray:
    """Of nodes around 0."""
    steps = np.arange(side) - side // 2
    return np.asarray(steps[:, None] + 1j * steps).ravel()


def _numbers(nodes: np.ndarray) -> np.ndarray:
    return np.asarray(nodes.real + STRIDE * nodes.imag, np.int64)


def _cheapest(nodes: np.ndarray, cost: np.ndarray, start: int, end: int) -> np.ndarray | None:
    """The indices along the cheapest path, if there is one, by Dijkstra's search."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    numbers = _numbers(nodes)
    order = np.argsort(numbers)
    numbers, cost = numbers[order], cost[order]
    wanted = numbers + _numbers(MOVES)[:, None]
    beside = numbers.searchsorted(wanted).clip(max=len(order) - 1)
    # Each node has an edge for every move, and one that leads to no node leads back to its own.
    beside = np.where(numbers[beside] == wanted, beside, np.arange(len(order))).T.astype(np.int32, order="C")
    weights = (cost[:, None] + cost[beside]) * np.abs(MOVES)
    starts = np.arange(0, beside.size + 1, len(MOVES), dtype=np.int32)
    graph = csr_array((weights.ravel(), beside.ravel(), starts), (len(nodes),) * 2)
    first, last = (int((order == node).argmax()) for node in (start, end))
    onward = dijkstra(graph, directed=False, indices=last, return_predecessors=True)[1].tolist()
    path = [first]
    while path[-1] != last:
        if onward[path[-1]] < 0:
            return None
        path.append(onward[path[-1]])
    return order[path]


def _pulled(way: np.ndarray, dry: np.ndarray, cell: float, dryness: Dryness) -> np.ndarray | None:
    """Taut, as far as that brings it no nearer the shore than it was, or than the offing. None if it crosses land.

    A line that will not do is bent at the point of the way that is furthest from it, of those beside the shore.
    """
    corners, lines = [0, len(way) - 1], [(0, len(way) - 1, GLANCE)]
    touches = np.where(dry > -OFFING - cell, 1.0, 1e-3)
    while lines:
        tried, lines = np.array(lines), []
        found = _driest(way[tried[:, :2]], tried[:, 2], dryness)
        for (start, end, count), driest in zip(tried.tolist(), found.tolist(), strict=True):
            limit = FINEST / 2 if end == start + 1 else min(max(dry[start : end + 1].max(), -OFFING), 0)
            if driest <= limit:
                if count < (enough := _points(abs(way[end] - way[start]))):
                    lines.append((start, end, enough))
            elif end == start + 1:
                return None
            else:
                aside = np.abs(((way[start + 1 : end] - way[start]) * np.conj(way[end] - way[start])).imag)
                corners.append(corner := start + 1 + int((aside * touches[start + 1 : end]).argmax()))
                lines += [(start, corner, GLANCE), (corner, end, GLANCE)]
    return way[sorted(corners)]


def _points(metres: float) -> int:
    return 2 + int(metres / FINEST)


def _driest(lines: np.ndarray, counts: np.ndarray, dryness: Dryness) -> np.ndarray:
    """Of so many points along each line, which is given by its two ends."""
    first, line = counts.cumsum() - counts, np.repeat(np.arange(len(counts)), counts)
    strides = (lines[:, 1] - lines[:, 0]) / (counts - 1)
    return np.maximum.reduceat(dryness(lines[line, 0] + (np.arange(len(line)) - first[line]) * strides[line]), first)
