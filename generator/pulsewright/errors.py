"""The failures that a user can act on. Each message names the cause."""


class PulsewrightError(Exception):
    """Base of all of them. `exit_status` is what the command line returns."""

    exit_status = 1


class InputError(PulsewrightError):
    """A spec, file or argument is wrong."""

    exit_status = 2


class NoSolutionError(PulsewrightError):
    """The input is well formed, but no pattern or table meets it."""


class ToolError(PulsewrightError):
    """A compiler or simulator is missing, or failed on the generated files."""
