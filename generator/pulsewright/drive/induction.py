"""An induction machine with constant inductances, in the frame of its rotor flux.

The T equivalent circuit has one more inductance than can be identified at its terminals. It is
converted to the inverse-Γ circuit, which behaves the same and has all leakage on the stator's side:

    ψ_s = L_σ·i + ψ_R        dψ_R/dt = R_R·i − (R_R/L_M + j·slip)·ψ_R

`slip` is the frame's speed less the rotor's, in electrical rad/s. Units are those of `load`.
"""

from pulsewright.drive.load import FluxGrid, Inductances, Load, RotorCircuit


class InductionMachine(Load):
    """A cage machine. Its rotor flux is too slow to follow harmonics, so they see the leakage."""

    constant_inductances: Inductances
    rotor_circuit: RotorCircuit
    typical_theta_u_deg = 100.0  # only the leakage flux turns the voltage from the q axis

    def __init__(self, r_s: float, r_r: float, l_m: float, l_ls: float, l_lr: float) -> None:
        """Takes the T circuit, in Ω and H, with the rotor's values referred to the stator."""
        coupling = l_m / (l_m + l_lr)
        leakage = l_ls + coupling * l_lr
        self.r_s, self.constant_inductances = r_s, Inductances(leakage, leakage, leakage, leakage)
        self.rotor_circuit = RotorCircuit(coupling**2 * r_r, coupling * l_m, leakage, coupling)

    def flux(self, current: complex) -> complex:
        """In the steady state, i_d alone makes the rotor flux."""
        return self.rotor_circuit.l_sigma * current + self.rotor_circuit.l_m * current.real

    def inductances_at(self, voltage: complex, omega: float) -> Inductances:
        """They are the leakage inductance σL_s, everywhere and on both axes."""
        return self.constant_inductances

    def grid(self, ripple: bool = False) -> FluxGrid:
        """Returns the leakage flux alone, since the rotor's flux is a state of its own."""
        return FluxGrid.linear(self.rotor_circuit.l_sigma, self.rotor_circuit.l_sigma, 0j)
