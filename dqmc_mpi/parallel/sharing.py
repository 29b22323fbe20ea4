"""Which rank hosts which chain."""

import heapq
from collections.abc import Sequence


def share_by_cost(costs: Sequence[float], ranks: int) -> list[int]:
    """A rank for each piece of work: the dearest first, each to the least loaded rank.

    Equal pieces, also those that cost nothing, go round the ranks in order.
    """
    loads = [(0.0, 0, rank) for rank in range(ranks)]
    owners = [0] * len(costs)
    # Finished chains still have to be read and digested, so they are spread on their own.
    for turn, piece in enumerate(p for p, cost in enumerate(costs) if cost == 0):
        owners[piece] = turn % ranks
    for piece in sorted((p for p, cost in enumerate(costs) if cost > 0), key=lambda p: -costs[p]):
        load, pieces, rank = loads[0]
        heapq.heapreplace(loads, (load + costs[piece], pieces + 1, rank))
        owners[piece] = rank
    return owners
