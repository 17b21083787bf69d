"""The tables of pw_search.vhd, which finds the interval that holds a value."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

_MOST_ROOTS = 512  # one block RAM

Node = tuple[int, int, int]  # the pivot's low bits, and the links below it and from it on


class Search(NamedTuple):
    depth: int
    low_bits: int
    nodes: list[Node]


def least_depth(lists: Sequence[Sequence[int]]) -> int:
    """Each list holds the first value of each of its intervals, ascending."""
    return next(
        depth
        for depth in count(1)
        if len(lists) << 16 - _low_bits(lists, depth) <= max(_MOST_ROOTS, len(lists))
    )


def search_tree(lists: Sequence[Sequence[int]], depth: int) -> Search:
    """Links of the last level count the intervals of all lists in a row."""
    low_bits = _low_bits(lists, depth)
    root_count = len(lists) << 16 - low_bits
    inner: dict[Node, int] = {}

    def node(starts: Sequence[int], base: int, first: int, last: int, levels: int) -> Node:
        split = (first + last + 1) // 2
        links = []
        for low, high in ((first, max(split - 1, first)), (split, last)):
            if levels == 1:
                links.append(base + low)
            else:
                below = node(starts, base, low, high, levels - 1)
                links.append(root_count + inner.setdefault(below, len(inner)))
        return (starts[split] % (1 << low_bits) if first < last else 0, links[0], links[1])

    roots, base = [], 0
    for starts in lists:
        for value in range(0, 1 << 16, 1 << low_bits):
            roots.append(node(starts, base, *_reach(starts, value, low_bits), depth))
        base += len(starts)
    return Search(depth, low_bits, [*roots, *inner])


def _reach(starts: Sequence[int], value: int, low_bits: int) -> tuple[int, int]:
    """The first and the last interval that the values with the same high bits fall into."""
    ends = bisect_right(starts, value), bisect_left(starts, value + (1 << low_bits))
    return max(ends[0] - 1, 0), max(ends[1] - 1, 0)


def _low_bits(lists: Sequence[Sequence[int]], depth: int) -> int:
    """The most for which a tree of this depth tells all intervals apart."""

    def suffices(bits: int) -> bool:
        reaches = (_reach(own, start >> bits << bits, bits) for own in lists for start in own)
        return all(last - first < 1 << depth for first, last in reaches)

    return next(filter(suffices, range(16, 0, -1)))
