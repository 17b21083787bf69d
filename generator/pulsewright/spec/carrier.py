"""The values of a carrier mode's keys."""

from typing import Literal

Reference = Literal["sine", "sfo", "dpwm0", "dpwm1", "dpwm2", "dpwm3", "dpwmmin", "dpwmmax"]
Carriers = Literal["ps", "pd", "pod", "apod"]

MAX_CARRIER_TICKS = (1 << 17) - 1  # a period is then one factor of a signed 18 × 18 bit product
MIN_GAPS_PER_CARRIER = 4  # room for a pulse, the pause after it, and the gap of another mode
