"""`schema`: the spec's JSON Schema, for editors."""

from typing import Any

from pulsewright.spec.drive import Spec


def spec_schema() -> dict[str, Any]:
    """Holds the keys, types and simple bounds. Only `load_spec` checks the rest."""
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **Spec.model_json_schema(),
        "title": "Pulsewright spec",
        "description": "An inverter, a machine and its modulation.",
    }
