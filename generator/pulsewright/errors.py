"""The failures that a user can act on. Each message names the cause."""


class PulsewrightError(Exception):
    """Base of all of them. `exit_status` is what the command line returns."""

    exit_status = 1


class InputError(PulsewrightError):
    """A spec, file or argument is wrong."""

    exit_status = 2


class NoSolutionError(PulsewrightError):
    """The input is well formed, but no pattern or table meets it.

    Where a mode is refused over part of its range, the attributes say what the message says.
    """

    mode: str | None = None  # its name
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
