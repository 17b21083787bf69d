"""The one model of machine, inverter and DC link, which `compare` and `simulate` share."""
