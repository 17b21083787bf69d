"""What a modulator does in a drive: in the steady state, in closed loop, and as measured."""
