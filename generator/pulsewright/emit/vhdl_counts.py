"""The counters that time the gap and the dead time.

They are shift registers with linear feedback, which need two LUTs where a binary counter needs one
for each bit. `counted` in pw_types.vhd takes the same step as `_counts`.
"""

from itertools import combinations

from pulsewright.emit.vhdl_syntax import Constant, constant


def count_constants(gap: int, dead_ticks: int) -> list[Constant]:
    width = gap.bit_length()
    choices = (bits for n in (1, 3) for bits in combinations(range(width - 1), n))
    for bits in choices:
        taps = sum(1 << bit for bit in (*bits, width - 1))
        if len(counts := _counts(taps, width, gap)) == gap:
            return [
                constant("COUNT_BITS", width),
                constant("COUNT_TAPS", taps, f"gives {gap} different counts from 0 on"),
                constant("GAP_COUNT", counts[gap - 2], "after GAP - 2 steps"),
                constant(
                    "DEAD_COUNT", counts[max(dead_ticks - 1, 0)], "after DEAD_TICKS - 1 steps"
                ),
            ]
    raise AssertionError(f"every width up to 16 has taps of full length, but {width} has none")


def _counts(taps: int, width: int, most: int) -> list[int]:
    """From 0, until there are enough or 0 comes round again."""
    counts = [0]
    while len(counts) < most:
        count = (counts[-1] << 1 | ~(counts[-1] & taps).bit_count() & 1) % (1 << width)
        if not count:
            break
        counts.append(count)
    return counts
