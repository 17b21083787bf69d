"""The limits that a grid code puts on the harmonics of a current.

They are those of IEEE Std 519-2014, Table 2, for systems from 120 V to 69 kV. The tables for higher
voltages are not included. The 2022 edition has the same numbers, and allows more for even
harmonics. Pulsewright's TDD also counts harmonics above the 50th, which errs on the safe side.

The standard's own text was not at hand. The numbers agree with a published reprint of the 1992
edition's Table 10.3, and with several open-source implementations. The differences between editions
are taken from MB Drive Services, "What has changed in IEEE 519 between 2014 and 2022 editions?".
"""

from bisect import bisect_right
from typing import NamedTuple

HIGHEST_ORDER = 50

_RATIOS = (20, 50, 100, 1000)  # of short-circuit to rated current, from which the next row holds
_ORDERS = (11, 17, 23, 35)  # from which the next column holds
_ODD_PERCENT = (
    (4.0, 2.0, 1.5, 0.6, 0.3),
    (7.0, 3.5, 2.5, 1.0, 0.5),
    (10.0, 4.5, 4.0, 1.5, 0.7),
    (12.0, 5.5, 5.0, 2.0, 1.0),
    (15.0, 7.0, 6.0, 2.5, 1.4),
)
_TDD_PERCENT = (5.0, 8.0, 12.0, 15.0, 20.0)
_EVEN_SHARE = 0.25  # of the limit on the odd harmonics of the same column


class GridCode(NamedTuple):
    """Limits in percent of the rated current."""

    title: str
    harmonic_percent: dict[int, float]  # by order, from 2 to `HIGHEST_ORDER`
    tdd_percent: float  # on the total demand distortion


def ieee_519(short_circuit_ratio: float) -> GridCode:
    """Returns the limits for a grid whose short-circuit current is so many times the rated one."""
    row = bisect_right(_RATIOS, short_circuit_ratio)
    limits = {
        order: _ODD_PERCENT[row][bisect_right(_ORDERS, order)] * (1 if order % 2 else _EVEN_SHARE)
        for order in range(2, HIGHEST_ORDER + 1)
    }
    return GridCode("IEEE 519", limits, _TDD_PERCENT[row])
