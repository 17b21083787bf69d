"""Counts instructions on the emulated Cortex-M4 as `verify --cpu` does, fast enough for a search.

A hook in Python takes most of an emulation's time, so this one is in C.
"""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import unicorn
from unicorn.unicorn_py3.unicorn import uclib

from pulsewright.targets.c.emulator import CrossBuild

CALLS = ("step", "harmonic_flux", "correct_flux", "pending_flux", "init")
COUNTED, FIRST_ENTRY = 1, 2


class _Counter(ctypes.Structure):
    _fields_ = (
        ("base", ctypes.c_uint64),
        ("image", ctypes.c_char_p),
        ("roles", ctypes.c_char_p),
        ("log", ctypes.c_void_p),
        ("calls", ctypes.c_uint64),
    )


@cache
def _hook():
    with tempfile.TemporaryDirectory() as scratch:
        library, source = Path(scratch, "hook.so"), Path(__file__).with_suffix(".c")
        subprocess.run(["gcc", "-O2", "-shared", "-fPIC", source, "-o", library], check=True)
        return ctypes.CDLL(str(library)).on_block


class CountingBuild(CrossBuild):
    """A build for the Cortex-M4. `stack` is the deepest in all that it has run so far."""

    def __init__(self, folder, design, compiler=None):
        super().__init__(folder, design, "cortex-m4", compiler)
        self.stack = 0
        roles = bytearray(len(self._image))
        for code in self._code:
            roles[code.start - self._base : code.stop - self._base] = [COUNTED] * len(code)
        for index, call in enumerate(CALLS):
            if entry := self._address.get(f"{design.spec.name}_{call}"):
                roles[(entry & ~1) - self._base] = FIRST_ENTRY + index
        self._counter = _Counter(self._base, bytes(self._image), bytes(roles))

    def costs(self, rows):
        """Returns the instructions for each row and each of `CALLS`; 0 for a call not made."""
        log = np.zeros((len(rows) * len(CALLS), 2), np.int32)
        self._counter.log, self._counter.calls = log.ctypes.data, 0
        self.stack = max(self.stack, self.run(rows).stack)
        calls, counts = log[: self._counter.calls].T
        is_step = calls == CALLS.index("step")
        leads = np.isin(calls, [CALLS.index("init"), CALLS.index("correct_flux")])
        costs = np.zeros((len(rows), len(CALLS)), np.int64)
        costs[np.cumsum(is_step) - 1 + leads, calls] = counts
        return costs

    def _count(self, cpu, machine):
        stack_at_call = []

        def on_init(*_):
            stack_at_call.append(cpu.reg_read(machine.stack))

        init = self._address[f"{self._design.spec.name}_init"] & ~1
        cpu.hook_add(unicorn.UC_HOOK_CODE, on_init, begin=init, end=init)
        handle, last = ctypes.c_size_t(), self._base + len(self._image) - 1
        hook = (unicorn.UC_HOOK_BLOCK, _hook(), ctypes.byref(self._counter), self._base, last)
        if status := uclib.uc_hook_add(cpu._uch, ctypes.byref(handle), *hook):
            raise unicorn.UcError(status)
        return {}, stack_at_call
