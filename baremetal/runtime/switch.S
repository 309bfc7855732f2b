/* Into the routine, which runs in user mode, and out of it again. While it runs, the supervisor's
 * own stack pointer keeps the runtime's place. */
#include "shared.h"

#define USER_WITH_INTERRUPTS 0x150
#define SUPERVISOR 0x13
#define SYSTEM 0x1f             /* privileged, but with the user's sp and lr */
#define CONTEXT_PC 60           /* then cpsr, fpscr and d0 to d31 */

    .arm
    .text

    .macro function name
    .global \name
    .type \name, %function
\name:
    .endm

    function zyon_enter_
    push {r4-r12, lr}
    vpush {d8-d15}
    cps #SYSTEM
    mov sp, r2
    mov lr, r3
    cps #SUPERVISOR
    mov r11, #0                 /* The chain of frame pointers ends here. */
    mov r12, #USER_WITH_INTERRUPTS
    tst r1, #1
    orrne r12, #1 << 5          /* Thumb */
    msr spsr_cxsf, r12
    bic lr, r1, #1
    movs pc, lr

    function zyon_resume_
    push {r4-r12, lr}
    vpush {d8-d15}
    ldr r0, =zyon_context_
    add r3, r0, #CONTEXT_PC
    ldr lr, [r3], #4
    ldm r3!, {r1, r2}
    msr spsr_cxsf, r1
    vmsr fpscr, r2
    vldm r3!, {d0-d15}
    vldm r3, {d16-d31}
    ldm r0, {r0-r14}^
    nop                         /* A banked register may not be used straight after that. */
    movs pc, lr

    function zyon_on_system_call_
    cmp r12, #CALL_RETURN
    bne serve
    mov r0, #0
leave:
    vpop {d8-d15}
    pop {r4-r12, pc}

sleep:
    ldr r3, =zyon_context_
    stm r3, {r0-r14}^
    mov r0, r12
    add r3, #CONTEXT_PC
    b put_aside

serve:
    cmp r12, #CALL_SLEEP
    beq sleep
    push {lr}
    sub sp, #4
    stm sp, {lr}^
    nop
    push {r0-r5, r11, r12}      /* With those two, a `struct request`. */
    mov r0, sp
    bl zyon_serve_
    add sp, #36
    mov r12, #0
    ldm sp!, {pc}^

    .macro trap name, code, return_offset
    function \name
    ldr sp, =zyon_context_
    stm sp, {r0-r14}^
    mov r0, #\code
    sub lr, #\return_offset
    b interrupted
    .endm

    /* In Thumb code the first of these is 2 out, which seldom changes the line. */
    trap zyon_on_undefined_instruction_, ZYON_TRAP_UNDEFINED_INSTRUCTION, 4
    trap zyon_on_prefetch_abort_, ZYON_TRAP_BAD_JUMP, 4
    trap zyon_on_data_abort_, ZYON_TRAP_BAD_READ, 8
    trap zyon_on_interrupt_, ZYON_TRAP_OUT_OF_TIME, 4

interrupted:
    add r3, sp, #CONTEXT_PC
put_aside:
    str lr, [r3], #4
    mrs r1, spsr
    vmrs r2, fpscr
    stm r3!, {r1, r2}
    vstm r3!, {d0-d15}
    vstm r3, {d16-d31}
    cps #SUPERVISOR
    tst r1, #0xf
    beq leave
    ldr sp, =zyon_runtime_stack_top /* The runtime itself trapped, and has lost its place. */
    b zyon_trapped_
