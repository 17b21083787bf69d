"""The modulation methods. Each is a subclass of `Method`, in a file of its own in this folder.

Code elsewhere asks a mode's method what it needs to know, and never tests the method's name.
docs/architecture.md has the recipe for adding one.
"""

import cmath
import importlib
import math
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar, cast

from pulsewright.drive.load import ROUND_ROTOR, Inductances
from pulsewright.errors import OutsideMapError
from pulsewright.io.keys import Section
from pulsewright.methods.objective import THETA_U_AXES, Objective, Problem
from pulsewright.methods.subperiods import edge_window
from pulsewright.modulation.angle_table import GivenBranch
from pulsewright.modulation.carrier import Carrier
from pulsewright.modulation.filtered import FilteredLoad, voltage_spectrum
from pulsewright.modulation.pattern import Pattern, Symmetry
from pulsewright.modulation.pattern_class import PatternClass
from pulsewright.modulation.waveform import Waveform
from pulsewright.units import M_ROUNDING, M_SIX_STEP

if TYPE_CHECKING:  # the spec takes its keys and checks from the methods
    from pulsewright.spec.mode import Mode
    from pulsewright.spec.spec import Spec

MAX_PULSES = 31
_Keys = TypeVar("_Keys", bound=Section)


class Note(NamedTuple):
    """Something that a user should know about a mode or a drive."""

    text: str
    needs_attention: bool = False


class Method(Generic[_Keys]):
    """One mode of a spec, as its method sees it. The defaults suit a half-wave pulse pattern."""

    name: ClassVar[str]  # the value of the key `method`
    title: ClassVar[str]  # its name in the report
    shared_keys: ClassVar[tuple[str, ...]] = ()  # those of `Mode` that it takes beside the ranges
    own_keys: ClassVar[type[Section]] = Section  # declares the keys that no other method takes
    required_keys: ClassVar[Mapping[str, str]] = {}  # each with an example of its value
    is_pattern: ClassVar[bool] = True  # it plays a table of angles, and not a carrier
    is_optimised: ClassVar[bool] = False  # those angles come from a search
    is_half_wave: ClassVar[bool] = True  # its patterns have no even harmonics
    pulse_numbers: ClassVar[range | None] = range(3, MAX_PULSES + 1, 2)  # None if `faults` checks
    cancels_harmonics: ClassVar[bool] = False  # `harmonics` must vanish, and not only be small
    accepts_residual: ClassVar[bool] = False  # the least residual is an answer, and no stopgap
    can_stop_at_max: ClassVar[bool] = False  # its range of m may end at "max"
    max_m: ClassVar[float] = M_SIX_STEP + M_ROUNDING  # that its range may reach
    fixed_m: ClassVar[float | None] = None  # its fundamental, if that ignores the command

    def __init__(self, spec: "Spec", mode: "Mode") -> None:
        self.spec, self.mode, self.topology = spec, mode, spec.topology
        self.keys = cast(_Keys, mode)  # the same mode, typed with this method's own keys

    @classmethod
    def variant_for(cls, mode: "Mode") -> type["Method[Any]"]:
        """Returns the class that plays a mode of this method, which its keys may make another.

        The named method decides which keys a mode takes, and the variant all the rest.
        """
        return cls

    @classmethod
    def m_range_in_words(cls) -> str:
        """Says up to which m a mode of this method may be asked for."""
        if cls.fixed_m:
            return f"0 … {cls.max_m:g}, the range of a command"
        return f"0 … {M_SIX_STEP:.4f} (4/π, six-step)"

    def faults(self) -> Iterator[str]:
        """Yields what is wrong with the mode in this spec, each with its key and a remedy."""
        carrier = self.carrier or self.locked_carrier
        if carrier and carrier.reference != "sine" and not self.topology.has_star_point:
            name = "reference" if getattr(self.mode, "reference", None) else "method"
            yield (
                f'{name} = "{getattr(self.mode, name)}" adds a common mode, which would reach the '
                'load with inverter.phases = 1; use method = "carrier" with reference = "sine"'
            )

    def summary(self) -> str:
        """Returns one line on the mode for the report."""
        return self.title

    def fundamental(self, m: float) -> float:
        """Returns the fundamental that the mode plays for an m within its range."""
        return self.fixed_m or min(m, M_SIX_STEP)

    @property
    def m_limits(self) -> tuple[float, float]:
        """The lowest and the highest fundamental that the mode plays."""
        return (self.fixed_m, self.fixed_m) if self.fixed_m else self.mode.m

    @property
    def highest_m(self) -> float:
        """The m above which a range that ends at "max" cannot have a pattern."""
        return self.problem.pattern_class.m_limits()[1]

    @property
    def m_undistorted(self) -> float:
        """The m from which a drive that runs in this mode should weaken the field."""
        return self.m_limits[1]

    @property
    def carrier(self) -> Carrier | None:
        """The carrier that the mode compares its reference with, or None for a pattern."""
        return None

    @property
    def locked_carrier(self) -> Carrier | None:
        """The carrier whose edges the mode's patterns are, with `pulses` periods in each."""
        return None

    @property
    def size(self) -> int:
        """How many harmonics the mode's angles can set, the fundamental among them."""
        return (
            (self.mode.pulses or 0) // 2
            or self.mode.angles
            or self.topology.top_level * self.topology.is_multilevel
        )

    @property
    def harmonics(self) -> tuple[int, ...]:
        """The harmonics of the phase voltage that the mode cancels or holds down."""
        return self.mode.harmonics or ()

    @property
    def dc_harmonics(self) -> tuple[int, ...]:
        """The harmonics of the DC link's current that the mode cancels."""
        return ()

    @property
    def harmonic_error(self) -> float:
        """What its table may leave of a cancelled harmonic, or exceed a limit by, as an m."""
        tables = self.spec.tables
        return (self.cancels_harmonics and tables.max_harmonic_error) or tables.max_m_error

    @property
    def m_error(self) -> float:
        """The error of its table's fundamental, which is held as tightly as any harmonic."""
        return min(self.spec.tables.max_m_error, self.harmonic_error)

    @property
    def is_staircase(self) -> bool:
        """Whether its level only rises to its peak, and then only falls."""
        return self.topology.is_multilevel and self.size <= self.topology.top_level

    def objective(self) -> Objective:
        """Returns what the optimiser is to minimise, and under which conditions."""
        return Objective()

    @cached_property
    def problem(self) -> Problem:
        """The objective, with the class of patterns that the inverter and the timer can play."""
        spec, mode, timer = self.spec, self.mode, self.spec.timer
        pattern_class = PatternClass(
            Symmetry(mode.symmetry) if self.is_half_wave else Symmetry.NONE,
            self.topology,
            self.size,
            spec.min_spacing_rad(mode),
            self.is_staircase,
            unipolar=mode.unipolar,
            edge_limit=timer.edge_limit or 0,
            window=edge_window(timer, mode),
        )
        objective, slack = self.objective(), 0.7 * self.m_error
        # With no fundamental and no harmonics, a pattern's pulses have no width.
        cancels = any(not term.weight for term in objective.conditions(0.0, 0.0))
        weighting = self.filtered.weighting if self.filtered and self.is_optimised else None
        return Problem(pattern_class, objective, slack, slack if cancels else 0.0, weighting)

    @cached_property
    def filtered(self) -> FilteredLoad | None:
        """What the mode feeds through the output filter, or None if there is no filter."""
        return self.spec.filtered_load(self.mode)

    @property
    def holds_grid_code(self) -> bool:
        """Whether its patterns are made to keep a grid's limits, and not only judged by them."""
        return False

    def find_inductances(self, m: float, theta_u: float) -> Inductances | None:
        """Returns the load's at the mode's operating speed and a θ_u in rad, if it has any."""
        voltage = cmath.rect(m * self.spec.inverter.unit_v, theta_u)
        return self.spec.load.inductances_at(voltage, math.tau * self.mode.operating_hz)

    def inductances(self, m: float, theta_u: float) -> Inductances:
        """As `find_inductances`, but raises `OutsideMapError` with the θ_u that would work."""
        if found := self.find_inductances(m, theta_u):
            return found
        inside = [d for d in range(360) if self.find_inductances(m, math.radians(d))]
        starts, ends = ([d for d in inside if d + side not in inside] for side in (-1, 1))
        spans = " and ".join(f"from {a}° to {b}°" for a, b in zip(starts, ends, strict=True))
        advice = f"at this m and speed the map covers θ_u {spans}"
        if not inside:
            advice = "no θ_u lies inside it at this m and speed, so change operating_f1_hz or m"
        reason = (
            f"m = {m:.4f} and θ_u = {math.degrees(theta_u):.1f}° at {self.mode.operating_hz:g} Hz "
            "lie outside the flux map"
        )
        error = OutsideMapError(f"mode {self.mode.name!r}: {reason}; {advice}")
        error.mode, error.reason, error.point = self.mode.name, reason, (m, math.degrees(theta_u))
        raise error

    def judging_rotor(self, m: float, theta_u: float) -> Inductances:
        """Returns the rotor whose ripple the mode minimises. A round one stands for WTHD0."""
        is_salient = self.is_optimised and self.problem.objective.axis in THETA_U_AXES
        return (is_salient and self.find_inductances(m, theta_u)) or ROUND_ROTOR

    def ripple_rms_a(self, phases: Waveform, m: float, theta_u: float) -> float:
        """Returns the ripple current that some phase voltages drive at the operating speed."""
        if self.filtered:
            return self.filtered.ripple_rms_a(voltage_spectrum(phases, self.topology))
        amperes = self.spec.inverter.unit_v / (math.tau * self.mode.operating_hz) / math.sqrt(2)
        return amperes * float(phases.ripple(self.inductances(m, theta_u), theta_u))

    def fixed_pattern(self, min_spacing: float) -> Pattern | None:
        """Returns the pattern of a method with `fixed_m`, given the minimum spacing in rad."""
        return None

    def given_branches(self, m_range: tuple[float, float]) -> Sequence[GivenBranch]:
        """Returns the angles that are known without a search, checked over a range of m."""
        return ()

    def table_inputs(self) -> dict[str, Any]:
        """Returns what its table depends on, beyond the mode's keys, the inverter and the timer.

        A stored table is reused for as long as none of that changes. The values must suit JSON.
        """
        return {}

    def remedies(self) -> Iterator[str]:
        """Yields what a user could change in the mode where it has no pattern."""
        yield from ()

    def notes(self) -> Iterator[Note]:
        """Yields what a user should know about the mode's patterns."""
        link, spacing = self.spec.dc_link, 6 if self.is_half_wave else 3
        resonant = link.network.resonant_orders(*self.mode.f1_hz) if link else []
        left = [h for h in resonant if not (h % spacing or self.spares_link(h))]
        if left := sorted(set(left) - set(self.dc_harmonics)):
            text = (
                f"DC-link harmonics {left} excite the resonance within f1_hz and are not cancelled"
            )
            yield Note(text, needs_attention=True)

    def spares_link(self, order: int) -> bool:
        """Whether it cancels both voltage harmonics that make a harmonic of the link's current."""
        return self.cancels_harmonics and {order - 1, order + 1} <= set(self.harmonics)


class OptimisedMethod(Method[_Keys]):
    """A method whose patterns come from a search. A subclass says what to search for."""

    shared_keys: ClassVar[tuple[str, ...]] = ("pulses", "angles", "symmetry", "unipolar")
    is_optimised = True

    def faults(self) -> Iterator[str]:
        """Checks that the mode is sized as its topology counts, and has enough angles."""
        key, name = self.topology.size_key, self.topology.name
        meaning = {
            "pulses": "an odd number, the switching frequency over f1",
            "angles": "the number of angles in a quarter period",
        }
        if self.mode.unipolar and not self.topology.is_multilevel:
            yield f'unipolar needs a level at zero, which topology = "{name}" lacks; remove it'
        elif self.mode.unipolar and self.mode.symmetry != "qws":
            yield (
                f'unipolar needs symmetry = "qws": with "{self.mode.symmetry}" a pulse can reach '
                "past the fundamental's zero"
            )
        if stray := [k for k in meaning if k != key and getattr(self.mode, k) is not None]:
            yield f'{stray[0]} does not suit topology = "{name}"; set {key}, {meaning[key]}'
        elif getattr(self.mode, key) is None and not self.is_staircase:
            yield f"{key} is missing: {meaning[key]}"
        elif self.cancels_harmonics and (needed := 1 + self.equation_count) > self.size:
            enough = 2 * needed + 1 if key == "pulses" and self.is_half_wave else needed
            yield (
                f"harmonics: {needed - 1} are to be cancelled, but its {key} can cancel "
                f"{self.size - 1}; name fewer, or set {key} = {enough}"
            )

    @property
    def equation_count(self) -> int:
        """How many harmonics its angles must cancel."""
        return len(self.harmonics)

    def summary(self) -> str:
        """Names the method, the pattern's size, the symmetry and the harmonics."""
        angles = f"{self.size} angle{'' if self.size == 1 else 's'}"
        parts = [self.title, f"{self.mode.pulses} pulses" if self.mode.pulses else angles]
        if self.is_half_wave:
            parts.append(Symmetry(self.mode.symmetry).in_words)
        if self.mode.unipolar:
            parts.append("unipolar")
        if self.harmonics:
            parts.append("harmonics " + ", ".join(map(str, self.harmonics)))
        return ", ".join(parts)


@cache
def available_methods() -> dict[str, type[Method[Any]]]:
    """Returns the method in each file of this folder, by its name."""
    files = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    members = (member for file in files for member in vars(importlib.import_module(file)).values())
    classes = (each for each in members if isinstance(each, type) and issubclass(each, Method))
    return dict(sorted({each.name: each for each in classes if "name" in vars(each)}.items()))
