/* The stack comes first, so that an overflow faults instead of overwriting data. */
MEMORY {
    FLASH : ORIGIN = 0x00000000, LENGTH = 252K
    KEY   : ORIGIN = 0x0003F000, LENGTH = 4K
    RAM   : ORIGIN = 0x20000000, LENGTH = 32K
}
ENTRY(on_reset)

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) . = ALIGN(4); } > FLASH
    .stack (NOLOAD) : { . += 16K; stack_top = .; } > RAM
    .data : { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
    .bss (NOLOAD) : { bss_start = .; *(.bss*) *(COMMON) . = ALIGN(8); bss_end = .; } > RAM
    /* Nothing unwinds. */
    /DISCARD/ : { *(.ARM.exidx*) *(.ARM.extab*) }
}

data_image = LOADADDR(.data);
heap_start = bss_end;
heap_end = ORIGIN(RAM) + LENGTH(RAM);
key_page = ORIGIN(KEY);
