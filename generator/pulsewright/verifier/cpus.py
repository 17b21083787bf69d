"""The instruction sets that `verify --cpu` knows, and how to build for each."""

import importlib.util
import sys
from collections.abc import Sequence
from typing import Literal, NamedTuple

from pulsewright.errors import InputError, ToolError

Isa = Literal["thumb", "arm", "riscv", "powerpc"]


class Cpu(NamedTuple):
    isa: Isa
    target: str  # zig's names
    model: str


CPUS = {
    "cortex-m4": Cpu("thumb", "thumb-freestanding-eabi", "cortex_m4"),
    "cortex-r5": Cpu("arm", "arm-freestanding-eabi", "cortex_r5"),
    "rv32": Cpu("riscv", "riscv32-freestanding-none", "generic_rv32+m+c"),
    "powerpc": Cpu("powerpc", "powerpc-freestanding-eabi", "ppc"),
}


def chosen_cpus(asked: Sequence[str]) -> list[str]:
    """Raises before anything is built, if a name is unknown or the tools are missing."""
    names = [name.lower() for name in asked]
    if unknown := [name for name in names if name not in (*CPUS, "all")]:
        raise InputError(f"--cpu: {unknown[0]!r} is unknown; use {', '.join(CPUS)} or all")
    for module in ("ziglang", "unicorn", "elftools") * bool(names):
        if not importlib.util.find_spec(module):
            raise ToolError(f"--cpu needs the module {module}: pip install 'pulsewright[cpu]'")
    return [name for name in CPUS if name in names or "all" in names]


def zig_cc(target: str, model: str | None = None) -> list[str]:
    command = [sys.executable, "-m", "ziglang", "cc", "-target", target]
    return command + [f"-mcpu={model}"] * bool(model)
