"""The failures that a user can act on. Each message names the cause."""

import re
from collections.abc import Mapping

_OPEN, _CLOSE = "\ue000", "\ue001"  # from Unicode's private use area


def argument(name: str) -> str:
    """Marks an argument of a public function in an error's message.

    A Python caller reads the argument's name there, and the command line puts its flag in.
    """
    return f"{_OPEN}{name}{_CLOSE}"


class PulsewrightError(Exception):
    """The base class of every error that Pulsewright reports to its user.

    Attributes:
        exit_status: The exit status of the command line for this error: 2 for an `InputError`, and
            otherwise 1.
    """

    exit_status = 1

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        self._marked = str(self)
        if _OPEN in self._marked:
            self._reword(self._marked)

    def _reword(self, message: str) -> None:
        self._marked = message
        self.args = (self._worded({}),)

    def _worded(self, flags: Mapping[str, str]) -> str:
        """Returns the message, with a flag in place of each argument that has one."""
        return re.sub(
            f"{_OPEN}(.*?){_CLOSE}", lambda name: flags.get(name[1], name[1]), self._marked
        )


class InputError(PulsewrightError):
    """A spec, file or argument is wrong.

    The message names the key or the argument. An argument of the wrong type raises this error too.
    """

    exit_status = 2


class NoSolutionError(PulsewrightError):
    """The input is valid, but no pattern or table meets it.

    If a mode fails over a part of its range, the attributes hold the facts of the message, so that
    a script can narrow the range and try again. Otherwise they are None or empty. "No pattern"
    means that the search found none; only the limit that the minimum edge spacing sets on m is
    exact.

    Attributes:
        mode: The name of the mode that failed.
        reason: Why the mode failed, without its name and without the advice.
        point: An operating point with no pattern, as `(m, angle)`. The angle is θ_u or the load
            angle in degrees, or None if the mode's table depends on m alone.
        stretches: Each range `(low, high)` of m that has no pattern at that angle. It is empty if a
            tolerance of the table is the cause.
        working_m: A range of m for which the mode's table was made successfully, or None if no such
            range was found.
        working_angle_deg: The range of `theta_u_deg` or `load_angle_deg` that `working_m` needs, or
            None if the mode's own range can stay.
    """

    mode: str | None = None
    reason: str | None = None
    point: tuple[float, float | None] | None = None
    stretches: tuple[tuple[float, float], ...] = ()
    working_m: tuple[float, float] | None = None
    working_angle_deg: tuple[float, float] | None = None


class OutsideMapError(InputError, NoSolutionError):
    """A mode asks for an operating point that the machine's flux map does not hold."""


class ToolError(PulsewrightError):
    """A compiler or simulator is missing, or it failed on the generated files."""
