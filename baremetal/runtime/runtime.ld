/* The board's own runtime. zyon/firmware.py puts its place in front of this, as the MEMORY block
 * `runtime`, and the sizes of the two records that the loader writes. */

PHDRS {
    code PT_LOAD;
    zeros PT_LOAD;
}

SECTIONS {
    .runtime : {
        zyon_start = .;
        KEEP(*(.vectors))
        *(.text .text.* .rodata .rodata.*)
        zyon_runtime_code_end = .;
    } > runtime :code

    .runtime_data (NOLOAD) : ALIGN(4096) {
        zyon_runtime_data = .;
        *(.bss.zyon_sections) /* First, where its alignment wastes nothing. */
        . += 4096;
        zyon_runtime_stack_top = .;
        zyon_setup_ = .;
        . += SETUP_BYTES;
        zyon_layout_ = .;
        . += LAYOUT_BYTES;
        *(.bss .bss.*)
        zyon_runtime_data_end = .;
    } > runtime :zeros

    /DISCARD/ : { *(.ARM.exidx* .ARM.extab*) }
}
