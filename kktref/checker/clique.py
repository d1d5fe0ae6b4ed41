"""Whether a graph has a clique of some size, by exhaustive search on sets held as bits."""

from collections.abc import Mapping, Set


def has_clique(partners: Mapping[int, Set[int]], size: int) -> bool:
    """A vertex may be among its own partners."""
    left, order = {vertex: {*own} - {vertex} for vertex, own in partners.items()}, []
    while left:  # any order is right; with the fewest partners last, it is quick
        order.append(last := min(left, key=lambda vertex: len(left[vertex])))
        for other in left.pop(last):
            left[other].discard(last)
    bit = {vertex: 1 << k for k, vertex in enumerate(reversed(order))}
    neighbours = [0] + [sum(bit[j] for j in partners[i] if j != i) for i in reversed(order)]
    strangers = [0] + [~(bits | 1 << k) for k, bits in enumerate(neighbours[1:])]
    waiting = [((1 << len(order)) - 1, size)]
    while waiting:
        candidates, needed = waiting.pop()
        if needed <= 0:
            return True
        # No two vertices of a colour are joined, so the first needed - 1 colours hold no clique.
        rest = candidates
        for _ in range(needed - 1):
            allowed = rest
            while allowed:
                lowest = allowed & -allowed
                rest ^= lowest
                allowed &= strangers[lowest.bit_length()]
            if not rest:
                break
        # A clique has a vertex of the rest. Each is tried without those that were tried before.
        while rest:
            lowest = _next_vertex(rest)
            rest ^= lowest
            candidates ^= lowest
            waiting.append((candidates & neighbours[lowest.bit_length()], needed - 1))
    return False


def _next_vertex(vertices: int) -> int:
    return 1 << vertices.bit_length() - 1
