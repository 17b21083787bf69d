"""The baseline against which every mode is compared: SVPWM at the mode's switching frequency.

Near its voltage limit SVPWM drops pulses, so its switching frequency is below its carrier's. The
carrier is therefore made faster until the legs really switch as often as the mode's. The baseline
samples its reference twice per carrier period, and takes the best of several carrier phases. For a
multilevel inverter it uses level-shifted carriers in phase. A single phase has no SVPWM, so its
baseline is sine PWM (SPWM).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pulsewright.drive.load import ROUND_ROTOR, Inductances
from pulsewright.drive.topology import Topology
from pulsewright.modulation.carrier import Carrier
from pulsewright.modulation.waveform import Waveform
from pulsewright.units import Floats

MIN_RATIO = 3  # carrier periods in an electrical period, below which a carrier makes no sense
MATCH = 0.02  # the switching frequencies count as equal within this fraction
_CARRIER_PHASES = (0.0, 0.25, 0.5, 0.75)  # of a carrier period
_PHASE_MATTERS = 21  # above this ratio the carrier's phase moves the distortion very little
_MAX_SPEEDUP = 12  # no carrier is tried that runs more than this many times as fast as the mode
_ROUNDS = 4


class Baseline(NamedTuple):
    """SVPWM at one modulation index."""

    legs: Waveform  # [phase, leg], with the fundamental m·sin x
    edges: float  # of a phase in an electrical period
    mismatch: float  # by which fraction that differs from the mode's; 0 if it is within `MATCH`
    distortion: float  # WTHD0; for a salient rotor, its ripple on the same scale


def baseline_carrier(topology: Topology) -> Carrier:
    """Returns the carrier of the baseline."""
    return Carrier(topology, "sfo" if topology.has_star_point else "sine", "pd", "both")


def baseline_name(topology: Topology) -> str:
    """Returns what the baseline is called within a sentence."""
    return "SVPWM" if topology.has_star_point else "SPWM"


def phase_edge_count(legs: Waveform) -> np.ndarray:
    """Returns the edges of a phase in an electrical period, given […, phase, leg]."""
    return np.asarray(legs.edge_counts().sum(axis=-1).mean(axis=-1))


def svpwm_baselines(
    topology: Topology,
    ms: Sequence[float],
    edges: Sequence[float],
    periods: int = 1,
    rotor: Callable[[float], Inductances] = lambda m: ROUND_ROTOR,
    theta_u: float = 0.0,
) -> list[Baseline | None]:
    """Returns SVPWM at each m, with as nearly as possible so many edges of a phase in a period.

    An entry is None where no carrier that was tried can give its m. The carrier is locked to
    `periods` electrical periods. Of those that switch equally often, it is the one with the least
    ripple in the `rotor` at that m, with the voltage at `theta_u` rad.
    """
    carrier = baseline_carrier(topology)
    x = np.linspace(0, math.pi / 2, 90)
    unclipped = (abs(carrier.levels(np.array(ms)[:, None], x)[..., 0]) < 1).mean(axis=-1)
    searches = [
        _Search(topology, *case, periods) for case in zip(ms, edges, unclipped, strict=True)
    ]
    rotors = {m: rotor(m) for m in ms}

    def distortion(phases: Waveform, at_ms: Floats) -> Floats:
        found = np.empty(len(at_ms))
        for inductances in {rotors[m] for m in at_ms}:
            cases = np.array([rotors[m] == inductances for m in at_ms])
            found[cases] = phases[cases].ripple(inductances, theta_u) * inductances.mean
        return found

    for _ in range(_ROUNDS):
        for count in sorted({count for search in searches for count in search.pending}):
            _try_carrier(carrier, count, [s for s in searches if count in s.pending], distortion)
        for search in searches:
            search.plan_next_round()
    return [search.best for search in searches]


class _Search:
    """The search for the baseline at one m. It counts carrier periods in the whole cycle."""

    def __init__(
        self, topology: Topology, m: float, edges: float, unclipped: float, periods: int
    ) -> None:
        self.m, self.edges, self.periods = m, edges, periods
        self.best: Baseline | None = None
        self.found: dict[int, float] = {}  # the edges that each count gave; 0 if it missed m
        plain = edges / 2 * periods  # a carrier period has two edges, unless it drops them
        self._fastest, guess = _MAX_SPEEDUP * plain, plain / max(unclipped, 1 / _MAX_SPEEDUP)
        self.pending = {self._untried_near(guess)}
        if periods == 1:
            # Several slow carriers can make as many edges, and differ much in distortion. A change
            # of band adds an edge, so a multilevel inverter may need a slower one.
            first = max(math.ceil(plain) - topology.phase_legs + 1, MIN_RATIO)
            last = math.ceil(1.3 * guess) if unclipped < 1 else math.floor(plain)
            self.pending |= set(range(first, min(last, _PHASE_MATTERS) + 1))

    def plan_next_round(self) -> None:
        """Unless it has a match, it scales the fastest carrier yet by the edges that it lacked."""
        count = max(self.pending, default=0)
        if not count or (self.best and not self.best.mismatch):
            self.pending = set()
        else:
            scale = self.edges / self.found[count] if self.found[count] else 1.3
            self.pending = {self._untried_near(min(scale * count, self._fastest))}

    def _untried_near(self, guess: float) -> int:
        reach = len(self.found) + 1
        first = max(round(guess) - reach, MIN_RATIO * self.periods)
        untried = (n for n in range(first, first + 2 * reach + 1) if n not in self.found)
        return min(untried, key=lambda count: round(abs(count - guess), 6))


def _try_carrier(
    carrier: Carrier,
    count: int,
    searches: Sequence[_Search],
    distortion: Callable[[Waveform, Floats], Floats],
) -> None:
    """Offers each search a carrier of `count` periods, at each of its phases."""
    periods = searches[0].periods
    ms, wanted = np.array([(search.m, search.edges) for search in searches]).T[..., None]
    phases = _CARRIER_PHASES if count <= _PHASE_MATTERS * periods else _CARRIER_PHASES[:1]
    starts = np.array(phases) * math.tau * math.gcd(count, periods) / count
    legs, reached = carrier.trimmed_legs(ms, count, periods, starts)
    edges = phase_edge_count(legs)
    mismatch = np.round(abs(edges / np.maximum(wanted, 1e-9) - 1), 6)
    mismatch = np.where(mismatch <= MATCH, 0.0, mismatch)
    to_beat = np.array([[search.best.mismatch if search.best else math.inf] for search in searches])
    for search, row, valid in zip(searches, edges, reached, strict=True):
        search.found[count] = float(row[valid].mean()) if valid.any() else 0.0
    nearest = np.where(reached, mismatch, math.inf).min(axis=1, keepdims=True)
    if (contends := reached & (mismatch <= np.minimum(to_beat, nearest))).any():
        cases = np.argwhere(contends)
        values = distortion(legs[contends].phase_voltages(carrier.topology), ms[cases[:, 0], 0])
        for case, value in zip(map(tuple, cases), values.tolist(), strict=True):
            found = Baseline(legs[case], float(edges[case]), float(mismatch[case]), value)
            search = searches[case[0]]
            # Rounding keeps two mirror images, which tie, in the same order on any machine.
            rivals = filter(None, (search.best, found))
            search.best = min(rivals, key=lambda b: (b.mismatch, round(b.distortion, 7)))
