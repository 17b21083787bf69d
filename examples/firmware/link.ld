ENTRY(reset)
MEMORY {
    flash (rx) : ORIGIN = 0x08000000, LENGTH = 32K
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 8K
}
SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > flash
    .bss (NOLOAD) : { *(.bss*) *(COMMON) } > ram
    /DISCARD/ : { *(.ARM.exidx*) }
}
stack_top = ORIGIN(ram) + LENGTH(ram);
