"""Spells out the spec's abbreviations, for the terminal and the report."""

SYMMETRY_NAMES = {
    "qws": "quarter-wave symmetry",
    "hws": "half-wave symmetry",
    "hws-restricted": "restricted half-wave symmetry",
    "none": "no symmetry",
}
