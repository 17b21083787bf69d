"""The spec: one TOML file that describes an inverter, a machine and its modulation."""
