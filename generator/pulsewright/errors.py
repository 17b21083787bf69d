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
    """The base of all of them. `exit_status` is what the command line returns."""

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
    """A spec, file or argument is wrong."""

    exit_status = 2


class NoSolutionError(PulsewrightError):
    """The input is well formed, but no pattern or table meets it.

    Where a mode is refused over part of its range, the attributes say what the message says.
    """

    mode: str | None = None  # its name
    reason: str | None = None  # why it is refused, without its name and the advice
    # An m at which no pattern exists, and the angle of the table's second axis there in degrees,
    # or None if it has no such axis.
    point: tuple[float, float | None] | None = None
    stretches: tuple[tuple[float, float], ...] = ()  # all of m with no pattern, at that angle
    working_m: tuple[float, float] | None = None  # a range with which the mode has been tabulated
    # What `theta_u_deg` or `load_angle_deg` must be for that, or None if it can stay as it is.
    working_angle_deg: tuple[float, float] | None = None


class OutsideMapError(InputError, NoSolutionError):
    """A mode asks for an operating point that the machine's flux map does not hold."""


class ToolError(PulsewrightError):
    """A compiler or simulator is missing, or failed on the generated files."""
