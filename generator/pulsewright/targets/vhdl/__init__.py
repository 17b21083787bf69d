"""The VHDL target: its emitter, its simulator and its checks."""
