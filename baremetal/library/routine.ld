/* The compiler driver puts CPU1's partition in front of this, as the MEMORY block `cpu1`, and the
 * size of a stack. Each part starts a page, since mmu.c gives each its own permissions.
 *
 * A board loads neither .runtime nor .runtime_data. They are for boards of the first release,
 * which have no runtime of their own. */

PHDRS {
    code PT_LOAD;
    constants PT_LOAD;
    zeros PT_LOAD;
    data PT_LOAD;
}

SECTIONS {
    .runtime : {
        zyon_start = .;
        KEEP(*(.zyon_header))
        KEEP(*(.vectors))
        *runtime.o(.text .text.* .rodata .rodata.*)
        zyon_runtime_code_end = .;
    } > cpu1 :code

    .text : ALIGN(4096) {
        zyon_routine_code = .;
        *routine.o(.text .text.*)
        zyon_routine_code_end = .;
        *(.text .text.*)
    } > cpu1 :code

    .rodata : ALIGN(4096) {
        zyon_constants = .;
        zyon_parameters = .;
        KEEP(*(.zyon_parameters))
        zyon_parameters_end = .;
        zyon_arrays = .;
        KEEP(*(.zyon_arrays))
        zyon_arrays_end = .;
        zyon_results = .;
        KEEP(*(.zyon_results))
        zyon_results_end = .;
        *(.rodata .rodata.* .data.rel.ro .data.rel.ro.* .got)
    } > cpu1 :constants

    /* The loader zeroes all that is not loaded. */
    .shared (NOLOAD) : ALIGN(4096) {
        zyon_shared = .;
        *(.bss.zyon_buffers)
        *(.zyon_shared .bss.zyon_shared)
    } > cpu1 :zeros

    /* Only zeroed ones: a variable of the runtime's in .data would be the routine's to spoil. */
    .runtime_data (NOLOAD) : ALIGN(4096) {
        zyon_runtime_data = .;
        . += 4096;
        zyon_runtime_stack_top = .;
        *runtime.o(.bss .bss.*)
        zyon_runtime_data_end = .;
    } > cpu1 :zeros

    .stacks (NOLOAD) : ALIGN(4096) {
        zyon_stacks = .;
        . += 2 * STACK_BYTES;
    } > cpu1 :zeros

    /* Last, so that nothing is mapped on either side of the routine's variables. */
    .data : ALIGN(4096) {
        zyon_routine_data = .;
        *(.data .data.*)
    } > cpu1 :data

    .bss (NOLOAD) : {
        *(.bss .bss.* COMMON)
        zyon_end = .;
    } > cpu1 :data

    /DISCARD/ : { *(.ARM.exidx* .ARM.extab*) }
}
