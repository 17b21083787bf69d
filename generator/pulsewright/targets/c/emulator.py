"""Cross-compiles the generated C with zig, and runs it in the unicorn emulator."""

import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import unicorn
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from unicorn import arm_const, ppc_const, riscv_const

from pulsewright.errors import ToolError
from pulsewright.io.tools import run_tool
from pulsewright.tables.design import Design
from pulsewright.targets.c.build import (
    CPUS,
    Isa,
    WordRows,
    harness_text,
    output_width,
    staged_sources,
    zig_cc,
)

_FLAGS = ("-std=c99", "-O2", "-ffreestanding", "-fomit-frame-pointer", "-fno-unwind-tables")
_PAGE = 1 << 16
_STACK, _RETURN, _DATA = 0x2000_0000, 0x2100_0000, 0x3000_0000
_PAINT = b"\xc5"
_MAX_INSTRUCTIONS = 1_000_000  # in a call: edited C may hang


class _Machine(NamedTuple):
    """How unicorn emulates an instruction set, and the registers of its calling convention."""

    arch: int
    mode: int
    model: int | None
    arguments: tuple[int, int, int]
    stack: int
    link: int


_ARM = (
    (arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_R1, arm_const.UC_ARM_REG_R2),
    arm_const.UC_ARM_REG_SP,
    arm_const.UC_ARM_REG_LR,
)
_MACHINES: dict[Isa, _Machine] = {
    "thumb": _Machine(
        unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB, arm_const.UC_CPU_ARM_CORTEX_M4, *_ARM
    ),
    "arm": _Machine(
        unicorn.UC_ARCH_ARM, unicorn.UC_MODE_ARM, arm_const.UC_CPU_ARM_CORTEX_R5, *_ARM
    ),
    "riscv": _Machine(
        unicorn.UC_ARCH_RISCV,
        unicorn.UC_MODE_RISCV32,
        None,
        (riscv_const.UC_RISCV_REG_A0, riscv_const.UC_RISCV_REG_A1, riscv_const.UC_RISCV_REG_A2),
        riscv_const.UC_RISCV_REG_SP,
        riscv_const.UC_RISCV_REG_RA,
    ),
    "powerpc": _Machine(
        unicorn.UC_ARCH_PPC,
        unicorn.UC_MODE_PPC32 | unicorn.UC_MODE_BIG_ENDIAN,
        None,
        (ppc_const.UC_PPC_REG_3, ppc_const.UC_PPC_REG_4, ppc_const.UC_PPC_REG_5),
        ppc_const.UC_PPC_REG_1,
        ppc_const.UC_PPC_REG_LR,
    ),
}


class Emulated(NamedTuple):
    """The rows that the C returned on an emulated CPU, and what its calls cost."""

    rows: WordRows
    instructions: dict[str, list[int]]  # of each call, by the function's name without its prefix
    stack: int  # bytes, in the deepest call


class CrossBuild:
    """The C files in a folder, cross-compiled and linked with no library at all.

    `flash`, `ram` and `state` are the sizes in bytes of its code with its constants, of its
    variables, and of `NAME_state_t`.
    """

    def __init__(
        self, folder: Path, design: Design, cpu: str, compiler: Sequence[str] | None = None
    ) -> None:
        self._design, self._cpu, self._isa = design, cpu, CPUS[cpu].isa
        command = [*(compiler or zig_cc(CPUS[cpu].target, CPUS[cpu].model)), *_FLAGS]
        with tempfile.TemporaryDirectory(prefix="pulsewright-") as scratch:
            work, what = Path(scratch), f"compile the C for {cpu}"
            includes, files = staged_sources(folder, design, harness_text(design), work)
            objects = [f"{index}.o" for index in range(len(files))]
            for file, made in zip(files, objects, strict=True):
                run_tool([*command, *includes, "-c", file, "-o", made], what, work)
            link = ["-nostdlib", "-Wl,-e,harness_run", "-Wl,--no-gc-sections"]
            run_tool([*command, *link, *objects, "-o", "image.elf"], what, work)
            sizes = [_sizes(work / made) for made in objects[1:]]
            self.flash, self.ram = (sum(column) for column in zip(*sizes, strict=True))
            with (work / "image.elf").open("rb") as image:
                self._load(ELFFile(image))

    def _load(self, elf: Any) -> None:
        """Reads the linked image, and finds the functions whose instructions are counted."""
        self._word = np.dtype("<u4" if elf.little_endian else ">u4")
        loaded = [part for part in elf.iter_segments() if part["p_type"] == "PT_LOAD"]
        self._base = min(part["p_vaddr"] for part in loaded) // _PAGE * _PAGE
        top = max(part["p_vaddr"] + part["p_memsz"] for part in loaded)
        self._image = bytearray(_pages(top - self._base))
        for part in loaded:
            at = part["p_vaddr"] - self._base
            self._image[at : at + part["p_filesz"]] = part.data()
        symbols = list(elf.get_section_by_name(".symtab").iter_symbols())
        self._address = {symbol.name: symbol["st_value"] for symbol in symbols}
        at = self._address["harness_state_bytes"] - self._base
        self.state = int(np.frombuffer(self._image[at : at + 4], self._word)[0])
        self._code = [
            range(symbol["st_value"] & ~1, (symbol["st_value"] & ~1) + symbol["st_size"])
            for symbol in symbols
            if symbol["st_info"]["type"] == "STT_FUNC"
            and symbol.name not in ("harness_run", "harness_spoil")
        ]

    def run(self, rows: WordRows) -> Emulated:
        """Plays rows as `input_rows` packs them. Raises `ToolError` if the C crashes or hangs."""
        machine, width = _MACHINES[self._isa], output_width(self._design)
        cpu = unicorn.Uc(machine.arch, machine.mode)
        if machine.model is not None:
            cpu.ctl_set_cpu_model(machine.model)
        out, size = _DATA + _pages(rows.nbytes), 4 * width * len(rows)
        for at, content in (
            (self._base, bytes(self._image)),
            (_STACK, _PAINT * _PAGE),
            (_RETURN, bytes(4)),
            (_DATA, rows.astype(self._word).tobytes()),
            (out, bytes(size)),
        ):
            cpu.mem_map(at, _pages(len(content)))
            cpu.mem_write(at, content)
        entry = self._address["harness_run"]
        registers = (*machine.arguments, machine.stack, machine.link)
        values = (_DATA, out, len(rows), _STACK + _PAGE - 64, _RETURN | entry & 1)
        for register, value in zip(registers, values, strict=True):
            cpu.reg_write(register, value)
        counts, stack_at_call = self._count(cpu, machine)
        try:
            cpu.emu_start(entry, _RETURN)
        except unicorn.UcError as error:
            raise ToolError(f"could not run the C on {self._cpu}: {error}") from None
        untouched = _PAGE - len(bytes(cpu.mem_read(_STACK, _PAGE)).lstrip(_PAINT))
        words = np.frombuffer(cpu.mem_read(out, size), self._word).astype(np.uint32)
        stack = stack_at_call[0] - _STACK - untouched // 4 * 4
        return Emulated(words.reshape(-1, width), counts, stack)

    def _count(self, cpu: Any, machine: _Machine) -> tuple[dict[str, list[int]], list[int]]:
        """Returns two collections that the emulator fills as it runs.

        They are the instructions of each call, and the stack pointer at the first. It counts by
        whole blocks, so a conditional instruction counts even if it is skipped.
        """
        counts: dict[str, list[int]] = defaultdict(list)
        name, stack, lengths = self._design.spec.name, list[int](), dict[tuple[int, int], int]()
        calls = ("init", "step", "harmonic_flux", "correct_flux", "pending_flux")
        entries = {self._address.get(f"{name}_{call}", 0) & ~1: call for call in calls}
        running = [0]

        def on_block(_cpu: Any, address: int, size: int, _data: None) -> None:
            nonlocal running
            if address in entries:
                running = counts[entries[address]]
                running.append(0)
                if not stack:
                    stack.append(cpu.reg_read(machine.stack))
            if (address, size) not in lengths:
                at = address - self._base
                lengths[address, size] = _instructions(self._isa, self._image[at : at + size])
            running[-1] += lengths[address, size]
            if running[-1] > _MAX_INSTRUCTIONS:
                raise ToolError(f"could not run the C on {self._cpu}: a call does not return")

        for code in self._code:
            cpu.hook_add(unicorn.UC_HOOK_BLOCK, on_block, begin=code.start, end=code.stop - 1)
        return counts, stack


def _instructions(isa: Isa, code: bytearray) -> int:
    """Counts the instructions in a block. Thumb and RISC-V mix those of 2 and of 4 bytes."""
    count = at = 0
    while at < len(code):
        short = (isa == "thumb" and code[at + 1] < 0xE8) or (isa == "riscv" and code[at] & 3 != 3)
        count, at = count + 1, at + (2 if short else 4)
    return count


def _sizes(path: Path) -> tuple[int, int]:
    """Returns the bytes of an object file's code with its constants, and of its variables."""
    with path.open("rb") as file:
        sections = [s for s in ELFFile(file).iter_sections() if s["sh_flags"] & SH_FLAGS.SHF_ALLOC]
    ram = sum(s["sh_size"] for s in sections if s["sh_flags"] & SH_FLAGS.SHF_WRITE)
    return sum(s["sh_size"] for s in sections) - ram, ram


def _pages(size: int) -> int:
    """Rounds a size in bytes up to whole pages."""
    return -(-size // _PAGE) * _PAGE
