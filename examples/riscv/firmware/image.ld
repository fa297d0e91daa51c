/* Everything lies in one run from ORIGIN. So the monitor, which is in ROM, can have no variables outside its stack. */
ENTRY(start)
SECTIONS {
    . = ORIGIN_ADDRESS;
    .image : { *(.text.start) *(.text*) *(.rodata* .srodata*) *(.data* .sdata*) *(.bss* .sbss*) }
    /DISCARD/ : { *(.comment .riscv.attributes) }
}
