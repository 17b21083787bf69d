"""The columns of a run's trace, each with its meaning for docs/reference/results.md."""

TRACE_COLUMNS = {
    "t_s": "The start of the control period, at which the controller samples.",
    "speed_rpm": "The shaft speed.",
    "speed_ref_rpm": "The speed that the scenario commands.",
    "torque_nm": "The machine's torque, as the mean over the control period.",
    "torque_ref_nm": "The controller's torque reference, after its ramp and its limits.",
    "i_d_a": "The sampled d-axis current minus its ripple, in the controller's frame.",
    "i_q_a": "The sampled q-axis current minus its ripple, in the controller's frame.",
    "i_error_a": (
        "The distance of those two currents from their reference. Under trajectory control, "
        "pending flux counts as an error and not as ripple. The controller converts flux to "
        "current with its own inductances, so `control.inductance_ratio` scales this estimate."
    ),
    "i_a_a": "The true current of phase a at the sampling instant, ripple included.",
    "i_b_a": "The true current of phase b at the sampling instant, ripple included.",
    "m": "The modulation index that the controller commands for the next period.",
    "theta_u_deg": "The voltage angle that the controller commands for the next period.",
    "u_dc_v": "The DC link voltage.",
    "mode": "The number of the running mode, counted from 1 in the order of the spec.",
    "status": "The modulator's status flags, as the sum of the bits of Python's `Status`.",
}
OPEN_LOOP_COLUMNS = ("t_s", "m", "theta_u_deg", "mode", "status")
INDUCTION_COLUMNS = {
    "rotor_flux_wb": "The true rotor flux of the T equivalent circuit, as a peak value.",
    "slip_hz": "The slip frequency that the controller estimates.",
}
NEUTRAL_POINT_COLUMNS = {
    "neutral_point_v": "The voltage of the neutral point above the middle of the DC link.",
}
PERIOD_COLUMNS = {
    "period_ticks": "The length of the control period.",
}
