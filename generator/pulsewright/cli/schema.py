import json

import pulsewright


def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    print(json.dumps(pulsewright.spec_schema(), indent=1))
