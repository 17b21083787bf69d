"""The values of a carrier mode's keys."""

from typing import Literal

Reference = Literal["sine", "sfo", "dpwm1"]
Carriers = Literal["ps", "pd", "pod", "apod"]
