"""The shortest way by water between two places, on ever finer grids, each of which lies along the last one's way."""

from collections.abc import Callable

import numpy as np

Dryness = Callable[[np.ndarray], np.ndarray]
"""Of points east + i north: the metres from the water, negative on it."""

CELLS = 48  # across the first grid
FINEST = 30.0  # metres
OFFING = 100.0  # metres from the shore that a ship keeps where it can
LAND = 50.0  # times the cost of water
DIVISION = 4  # of a cell's side, from one grid to the next
GALLOP = 8  # times as far as the last, for each line that is tried along a way; and the precision of its corners
STRIDE = 1 << 20  # a node's number is its column, and this times its row
MOVES = np.array([1, 1j, 1 + 1j, -1 + 1j])
AROUND = (np.arange(-2, 3)[:, None] + 1j * np.arange(-2, 3)).ravel()
WITHIN = (np.arange(DIVISION)[:, None] + 1j * np.arange(DIVISION)).ravel() - DIVISION // 2 * (1 + 1j)


def route(end: complex, reach: float, dryness: Dryness) -> np.ndarray | None:
    """The corners of a way from 0 to `end` that is at most `reach` long, if there is one."""
    if _driest(np.array([0, end]), dryness) <= 0:
        return np.array([0, end])
    widest = np.sqrt(max(reach**2 - abs(end) ** 2, 0)) / 2  # no way that is short enough strays further
    margin = abs(end) / 4 + 10 * FINEST
    # A coarse grid may take an isthmus for a channel, and a narrow one may leave out the way round a cape.
    attempts = [(margin, CELLS), (margin, 3 * CELLS), *((wider * margin, 3 * CELLS) for wider in (4, 16))]
    for margin, cells in attempts:
        if (way := _search(end, margin, cells, dryness)) is not None:
            return way if np.abs(np.diff(way)).sum() <= reach else None
        if margin >= widest and cells > CELLS:
            break
    return None


def _search(end: complex, margin: float, cells: int, dryness: Dryness) -> np.ndarray | None:
    cell = max((abs(end) + 2 * margin) / cells, FINEST)
    east, north = (
        np.arange((min(x, 0) - margin) // cell, (max(x, 0) + margin) / cell + 1) for x in (end.real, end.imag)
    )
    nodes = (east + 1j * north[:, None]).ravel()
    while True:
        dry = dryness(nodes * cell)
        # A channel may run between the nodes, so land counts only where no part of a cell can be water.
        surely = np.minimum(0.7 * cell * (cell > FINEST), 1500.0)
        cost = np.where(dry > surely, LAND, 1 + ((dry + OFFING) / (OFFING + surely)).clip(0) ** 2)
        path = _cheapest(nodes, cost, np.abs(nodes).argmin(), np.abs(nodes - end / cell).argmin())
        if (dry[path[1:-1]] > surely).any():
            return None
        way = np.r_[0, nodes[path[1:-1]] * cell, end]
        if (dry[path[1:-1]] <= 0).all() or cell <= FINEST:
            way = _pulled(way, np.r_[0, dry[path[1:-1]], 0], dryness)
            if _driest(way, dryness) <= FINEST / 2:
                return way
            if cell <= FINEST:
                return None
        nodes = (DIVISION * np.unique(nodes[path, None] + AROUND)[:, None] + WITHIN).ravel()
        cell /= DIVISION


def _cheapest(nodes: np.ndarray, cost: np.ndarray, start: np.intp, end: np.intp) -> np.ndarray:
    """The indices along the cheapest path, by Dijkstra's search."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    numbers = nodes.real + STRIDE * nodes.imag
    order = np.argsort(numbers)
    wanted = numbers[:, None] + MOVES.real + STRIDE * MOVES.imag
    beside = order[numbers[order].searchsorted(wanted).clip(max=len(order) - 1)]
    exists = numbers[beside] == wanted
    weights = (cost[:, None] + cost[beside]) * np.abs(MOVES)
    starts = np.r_[0, exists.sum(axis=1).cumsum()].astype(np.int32)
    graph = csr_array((weights[exists], beside[exists].astype(np.int32), starts), (len(nodes),) * 2)
    onward = dijkstra(graph, directed=False, indices=end, return_predecessors=True)[1].tolist()
    path = [int(start)]
    while onward[path[-1]] >= 0:
        path.append(onward[path[-1]])
    return np.array(path)


def _pulled(way: np.ndarray, dry: np.ndarray, dryness: Dryness) -> np.ndarray:
    """Taut, as far as that brings it no nearer the shore than it was, or than the offing."""
    corners = [0]
    while (start := corners[-1]) < len(way) - 1:
        seen, hidden = start + 1, len(way)
        while hidden - seen > 1 + (hidden < len(way)) * (seen - start) // GALLOP:
            tried = min(start + GALLOP * (seen - start), hidden - 1) if hidden == len(way) else (seen + hidden) // 2
            if _driest(way[[start, tried]], dryness) <= min(max(dry[start : tried + 1].max(), -OFFING), 0):
                seen = tried
            else:
                hidden = tried
        corners.append(seen)
    return way[corners]


def _driest(way: np.ndarray, dryness: Dryness) -> float:
    along = np.r_[0, np.abs(np.diff(way)).cumsum()]
    return float(dryness(np.interp(np.linspace(0, along[-1], 2 + int(along[-1] / FINEST)), along, way)).max())
