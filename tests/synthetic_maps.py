"""Synthetic flux maps in the layouts of published ones. The numbers belong to no real machine.

Each layout copies the names, shapes, number types and order of indices, and nothing else.
"""

import numpy as np
import scipy.io

PSI_PM, L_D, L_Q, I_SATURATION = 0.07, 3e-4, 1e-3, 180
CROSS_DQ, CROSS_QD = -2e-7, -3e-7  # unequal, as in measured maps, so that a swap of the two shows


def flux(i_d, i_q):
    psi_d = PSI_PM + L_D * i_d + CROSS_DQ * i_q**2 / 2
    return psi_d + 1j * (L_Q * I_SATURATION * np.tanh(i_q / I_SATURATION) + CROSS_QD * i_d * i_q)


def inductances(i_d, i_q):
    """The exact derivatives of `flux`."""
    return {
        "L_dd": L_D + 0 * i_d,
        "L_dq": CROSS_DQ * i_q,
        "L_qd": CROSS_QD * i_q,
        "L_qq": L_Q / np.cosh(i_q / I_SATURATION) ** 2 + CROSS_QD * i_d,
    }


def _tables(i_d, i_q):
    d, q = np.meshgrid(i_d.astype(float), i_q.astype(float))
    tables = {name: values.astype(np.float32) for name, values in inductances(d, q).items()}
    psi = flux(d, q)
    return {**tables, "Psi_d": psi.real, "Psi_q": psi.imag, "i_d_vec": i_d, "i_q_vec": i_q}


def lookup_tables(path):
    """As in exciting-environments: tables over [i_q, i_d], and axes of 16-bit integers."""
    axes = (np.arange(-250, end, 10, dtype=np.int16) for end in (1, 251))
    scipy.io.savemat(path, _tables(*axes))
    return path


def lookup_tables_with_gaps(path):
    """The same with NaN beyond a current limit, where the inductances end before the flux does."""
    i_d, i_q = np.arange(-160.0, 11, 10), np.arange(-160.0, 161, 10)
    tables, current = _tables(i_d, i_q), np.hypot(*np.meshgrid(i_d, i_q))
    for name, values in tables.items():
        if values.ndim == 2:
            values[current > (161 if name.startswith("Psi") else 151)] = np.nan
    scipy.io.savemat(path, tables)
    return path


def complex_meshes(path):
    """As in motulator: complex currents and flux linkages over [i_d, i_q], in all quadrants."""
    d, q = np.meshgrid(np.arange(-200, 201, 20), np.arange(-130, 131, 10), indexing="ij")
    np.savez(path, i_s_dq=d + 1j * q, psi_s_dq=flux(d, q))
    return path
