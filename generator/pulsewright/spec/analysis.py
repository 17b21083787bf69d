"""The sections that only the analysis reads. They change no generated code."""

from pulsewright.spec.fields import Section


class AnalysisSections(Section):
    """A base of `Spec`."""
