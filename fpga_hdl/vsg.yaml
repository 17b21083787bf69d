# For the VHDL Style Guide (vsg): its defaults, but for these.
rule:
  # Constants and generics are in capitals.
  constant_004: {case: upper}
  generic_007: {case: upper}
  generic_map_002: {case: upper}
  # Initial values make the state at power-up that of a reset.
  signal_007: {disable: true}
  # Optional inputs have defaults, and outputs that are registers have initial values.
  port_012: {disable: true}
  # Entities are instantiated directly, so that no declaration is written twice.
  instantiation_034: {method: entity}
