"""The counters of the gap reach each of their marks first after exactly the right steps."""

import pytest

from pulsewright.emit.vhdl_counts import count_constants


@pytest.mark.parametrize("gap", [8, 150, *(2**width - 1 for width in range(4, 17))])
def test_no_mark_comes_early(gap):
    dead = gap // 3
    width, taps, gap_mark, dead_mark = (int(c.value) for c in count_constants(gap, dead))
    bits, seen = [0] * width, []  # the lowest first
    for _ in range(gap):
        seen.append(sum(bit << k for k, bit in enumerate(bits)))
        bits = [1 - sum(bit for k, bit in enumerate(bits) if taps >> k & 1) % 2, *bits[:-1]]
    assert (seen.index(gap_mark), seen.index(dead_mark)) == (gap - 2, dead - 1)
