"""The [c] section, and what the C target asks of the rest of a spec."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from pulsewright.spec.fields import Section

if TYPE_CHECKING:
    from pulsewright.spec.drive import Spec


class COptions(Section):
    def faults(self, spec: "Spec") -> Iterator[str]:
        """Each names its key and what would work. Asked only if the spec has this target."""
        for mode in spec.mode:
            if not mode.is_pattern:
                yield f"mode {mode.name!r}: method: the C target plays pattern modes only"
