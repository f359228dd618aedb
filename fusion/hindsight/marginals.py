"""The marginals of a matching in which many are alike, as ships that lie side by side are.

Loopy belief propagation takes a pair's own message out of the totals at its ends, and on a short loop it is then sure
of the better matching, however slightly better. Sinkhorn's scaling leaves the message in, and is too unsure. This
takes out a share.
"""

import numpy as np

from fusion.kernel import kernel

CAVITY = 0.9


@kernel
def marginals(
    first: np.ndarray,
    second: np.ndarray,
    beta: np.ndarray,
    alone: tuple[np.ndarray, np.ndarray],
    totals: tuple[np.ndarray, np.ndarray],
    iterations: int,
) -> np.ndarray:
    """Of each pair, which weighs `beta`; one that is in no pair weighs `alone`, which is above zero, on either side.

    It starts from the `totals` that it is given, and updates them: `alone / totals` is the probability of no pair.
    """
    forth, back = np.empty(len(beta)), np.empty(len(beta))
    for p in range(len(beta)):
        back[p] = beta[p] / totals[1][second[p]]
    for _ in range(iterations):
        for side in range(2):
            for k in range(len(alone[side])):
                totals[side][k] = alone[side][k]
        for p in range(len(beta)):
            totals[0][first[p]] += back[p]
        for p in range(len(beta)):
            forth[p] = beta[p] / (totals[0][first[p]] - CAVITY * back[p])
            totals[1][second[p]] += forth[p]
        for p in range(len(beta)):
            back[p] = beta[p] / (totals[1][second[p]] - CAVITY * forth[p])
    for p in range(len(beta)):
        forth[p] /= totals[1][second[p]]
    return forth
