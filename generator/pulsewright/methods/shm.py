"""Selective harmonic mitigation: the least weighted harmonics, or the least WTHD0 under limits."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from pulsewright.io.keys import Positive, Section, key
from pulsewright.methods import OptimisedMethod
from pulsewright.methods.objective import Objective, Term
from pulsewright.methods.she import elimination, least_squares


class ShmKeys(Section):
    """The keys of method = "shm"."""

    weights: tuple[Positive, ...] | None = key(
        "One weight for each entry of `harmonics`. `shm` then minimises Σ (weight_k·û_k)², where "
        "û_k is the amplitude of harmonic k. By default all weights are equal. The key cannot be "
        "combined with `limits_percent`.",
        None,
    )
    limits_percent: tuple[Positive, ...] | None = key(
        "One limit for each entry of `harmonics`, in percent of the fundamental. `shm` then "
        "minimises WTHD0 within these limits. Between its knots a table may exceed a limit by "
        "`tables.max_harmonic_error`, so leave that margin where a limit is strict. The key "
        "cannot be combined with `weights`.",
        None,
    )


class Shm(OptimisedMethod[ShmKeys]):
    """Selective harmonic mitigation (SHM) reduces more harmonics than its angles could cancel.

    It minimises the weighted sum of their squares, or it minimises WTHD0 while each stays within a
    limit.
    """

    name = "shm"
    title = "Harmonic mitigation"
    shared_keys = (*OptimisedMethod.shared_keys, "harmonics")
    own_keys = ShmKeys
    required_keys: ClassVar[Mapping[str, str]] = {"harmonics": "[5, 7, 11]"}
    accepts_residual = True

    def faults(self) -> Iterator[str]:
        """Also checks that the weights or the limits fit the harmonics."""
        yield from super().faults()
        lists = {"weights": self.keys.weights, "limits_percent": self.keys.limits_percent}
        if all(lists.values()):
            yield "weights and limits_percent ask for different optima; keep one"
        for name, values in lists.items():
            if values is not None and len(values) != len(self.harmonics):
                yield f"{name} needs one number for each entry of harmonics"

    @property
    def harmonic_error(self) -> float:
        """`tables.max_harmonic_error` applies to limits too."""
        tables = self.spec.tables
        return (self.keys.limits_percent and tables.max_harmonic_error) or tables.max_m_error

    def objective(self) -> Objective:
        """Limits are constraints, and weights make a least-squares cost."""
        if self.keys.limits_percent:
            limits = list(zip(self.harmonics, self.keys.limits_percent, strict=True))
            return Objective(
                lambda m, _: tuple(Term(k, radius=m * limit / 100) for k, limit in limits),
                effort=4.0,
            )
        weighted = least_squares(self.harmonics, self.keys.weights)
        # Where all can vanish, the optima lie along a valley too narrow to follow as least squares.
        can_vanish = len(self.harmonics) < self.size
        return elimination(self.harmonics, self.size, weighted) if can_vanish else weighted

    def remedies(self) -> Iterator[str]:
        """Only limits can rule every pattern out."""
        if self.keys.limits_percent:
            yield "raise limits_percent"
