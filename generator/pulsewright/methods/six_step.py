"""Six-step: the square wave, which has the highest fundamental and switches the least."""

from pulsewright.io.keys import Section
from pulsewright.methods import Method
from pulsewright.modulation.pattern import Pattern, Symmetry, level_sequence
from pulsewright.units import M_SIX_STEP


class SixStep(Method[Section]):
    """Six-step outputs a square wave, which has the highest fundamental and the fewest edges.

    The fundamental is 4/π for any m in the mode's range, so only the voltage angle can be
    controlled.
    """

    name = "six-step"
    title = "Six-step"
    max_m = 2.0  # all that a command can hold
    fixed_m = M_SIX_STEP

    def fixed_pattern(self, min_spacing: float) -> Pattern:
        """A multilevel phase climbs the square wave one level at a time."""
        if not self.topology.is_multilevel:
            return Pattern(level_sequence(Symmetry.QUARTER, 1, ()), ())
        risers = tuple((k + 0.5) * min_spacing for k in range(self.topology.top_level))
        return Pattern(level_sequence(Symmetry.QUARTER, 0, (1,) * len(risers)), risers)
