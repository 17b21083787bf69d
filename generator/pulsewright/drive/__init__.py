"""The hardware: the inverter's topology, the load that it feeds, and its DC link."""
