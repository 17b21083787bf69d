"""Measured power: from a capture of voltages and currents to its harmonic part and the losses."""
