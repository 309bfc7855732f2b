/* The vectors, and the way from reset to C. */

    .arm
    .section .vectors, "ax"
    .balign 32
    .global zyon_vectors
zyon_vectors:
    b reset
    b zyon_on_undefined_instruction_
    b zyon_on_system_call_
    b zyon_on_prefetch_abort_
    b zyon_on_data_abort_
    b .                         /* Unused. */
    b zyon_on_interrupt_
    b .                         /* FIQ stays masked. */

reset:
    cpsid aif, #0x13            /* Supervisor mode. */
    ldr r0, =zyon_vectors
    mcr p15, 0, r0, c12, c0, 0  /* VBAR */

    /* A reset leaves the caches as they were, with the last routine in them. */
    mov r0, #0
    mcr p15, 0, r0, c8, c7, 0   /* TLB */
    mcr p15, 0, r0, c7, c5, 0   /* instructions */
    mcr p15, 0, r0, c7, c5, 6   /* branch predictor */
1:  mov r1, #255 << 5
2:  orr r2, r0, r1
    mcr p15, 0, r2, c7, c6, 2   /* data, by way and set */
    subs r1, #1 << 5
    bpl 2b
    adds r0, #1 << 30
    bcc 1b
    dsb

    mrc p15, 0, r0, c1, c0, 0   /* SCTLR: */
    bic r0, r0, #1 << 13        /* vectors at VBAR. The caches wait for the MMU, in mmu.c. */
    mcr p15, 0, r0, c1, c0, 0
    mov r0, #0xf << 20
    mcr p15, 0, r0, c1, c0, 2   /* CPACR: allow VFP and NEON, */
    isb
    mov r0, #1 << 30
    vmsr fpexc, r0              /* turn them on, */
    mov r0, #0
    vmsr fpscr, r0              /* and round to nearest. */
    ldr sp, =zyon_runtime_stack_top
    b zyon_main_
