"""The layout of the plant's parameters and state, and of what is summed up as it runs.

Space vectors are complex and peak-valued. `gamma` and `omega` are electrical.
"""

import numpy as np

from pulsewright.spec.drive import MAX_CELLS

TORQUE_ORDERS = (6, 12, 18, 24)
LEFT_THE_MAP, NOT_FINITE, TRIPPED, LINK_COLLAPSED, RAN_AWAY = range(1, 6)

PLANT = np.dtype(
    [
        ("r_s", "f8"),
        ("pole_pairs", "f8"),
        ("iron", "f8", 6),  # a_h, a_e, a_x, b_h, b_e, b_x
        ("psi_pm", "f8"),  # 0 with no iron loss
        ("g_ripple", "f8"),  # siemens across the harmonics of the induced voltage
        ("inertia", "f8"),  # 0 if `acceleration` is imposed
        ("friction", "f8"),
        ("u_dc", "f8"),
        ("cells", "i8"),
        ("r_on", "f8"),
        ("v_diode", "f8"),
        ("t_on", "f8"),
        ("t_off", "f8"),
        ("reverse_in_diode", "i8"),
        ("dead_time", "f8"),
        ("real", "f8"),  # 1 if dead time and device drops reach the machine; they always cost
        ("link_r", "f8"),
        ("link_l", "f8"),
        ("link_c", "f8"),  # 0 for a stiff source
        ("longest_step", "f8"),
        ("trip", "f8"),
        # Inputs
        ("load", "f8"),
        ("acceleration", "f8"),
        ("trim_dq", "c16"),  # voltages added to the inverter's
        ("trim_ab", "c16"),
        # State
        ("t", "f8"),
        ("psi", "c16"),  # stator frame
        ("gamma", "f8"),
        ("omega", "f8"),
        ("u_link", "f8"),
        ("i_link", "f8"),
        ("level", "i8", 6 * MAX_CELLS),
        ("dead_until", "f8", 6 * MAX_CELLS),
        ("fault", "i8"),
        # What follows from the state
        ("i_o", "c16"),  # the magnetising current, rotor frame
        ("i_ab", "c16"),  # the terminal current less what flows in `g_ripple`
        ("cell_level", "f8", 3 * MAX_CELLS),
        ("phase_level", "f8", 3),  # in units of u_dc
        ("channels", "f8", 3),  # how many carry a phase's current
        ("diodes", "f8", 3),  # the same, with the current's sign
        # The recorder, whose rows are means between samples
        ("sample_step", "f8"),
        ("next_sample", "f8"),
        ("samples", "i8"),
        ("box", "f8", 5),  # u_α, u_β, i_α, i_β, i_dc
    ],
    align=True,
)

PEAKS = ("torque_high", "torque_low", "link_high", "link_low", "u_cm_peak", "i_peak")

# Integrals over time, then the peaks. A low is stored negated, so that all peaks merge by max.
SUMS = np.dtype(
    [
        *((name, "c16") for name in ("u", "i", "psi", "i_ab")),  # rotor frame, but for the last
        ("torque_waves", "c16", len(TORQUE_ORDERS)),  # of T·e^(−jhγ)
        ("waves", "c16", len(TORQUE_ORDERS)),  # of e^(−jhγ)
        *((name, "f8") for name in ("time", "omega", "edges", "torque", "u_link", "i_dc")),
        *((name + "_squared", "f8") for name in ("u", "i", "psi", "i_dc", "u_cm")),
        *((name, "f8") for name in ("source", "link", "inverter", "mosfet", "diode", "switching")),
        *((name, "f8") for name in ("copper", "iron", "air_gap", "friction", "load", "throughput")),
        ("cell", "f8", 3 * MAX_CELLS),
        *((name, "f8") for name in PEAKS),
    ]
)
