/* What a routine's ELF says of itself, and the variables that the runtime keeps for it to read. */
#include "call.h"

#define SHARED __attribute__((section(".bss.zyon_shared")))
#define AT(symbol) (uint32_t)&symbol

SHARED zyon_setup zyon_setup_;
SHARED zyon_electrode zyon_electrodes_[ZYON_MAX_CHANNELS];
SHARED struct zyon_now zyon_now_;

/* From routine.ld. */
extern const char zyon_parameters[], zyon_parameters_end[], zyon_arrays[], zyon_arrays_end[],
    zyon_routine_code[], zyon_routine_code_end[], zyon_constants[], zyon_shared[],
    zyon_runtime_data[], zyon_stacks[], zyon_routine_data[], zyon_end[];

__attribute__((used, section(".zyon_header"))) static const zyon_routine_header header = {
    .magic = ZYON_ROUTINE_MAGIC,
    .abi_id = ZYON_ROUTINE_ABI_ID,
    .parameters = AT(zyon_parameters),
    .parameters_end = AT(zyon_parameters_end),
    .arrays = AT(zyon_arrays),
    .arrays_end = AT(zyon_arrays_end),
    .results = AT(zyon_results),
    .results_end = AT(zyon_results_end),
    .setup = AT(zyon_setup_),
    .electrodes = AT(zyon_electrodes_),
    .stacks = AT(zyon_stacks),
};

/* Where every callback returns to, still in user mode. */
__attribute__((naked)) void zyon_return_(void) {
    __asm__("mov r12, %0; svc #0" ::"i"(CALL_RETURN));
}

/* Only for a board of the first release, which runs the copy of the runtime that is in the ELF.
 * A later board works this out from the symbols, and checks it. */
const zyon_layout zyon_layout_ = {
    .code = AT(zyon_routine_code),
    .own_code_end = AT(zyon_routine_code_end),
    .constants = AT(zyon_constants),
    .shared = AT(zyon_shared),
    .shared_end = AT(zyon_runtime_data),
    .stacks = AT(zyon_stacks),
    .data = AT(zyon_routine_data),
    .data_end = AT(zyon_end),
    .parameters = AT(zyon_parameters),
    .parameters_end = AT(zyon_parameters_end),
    .arrays = AT(zyon_arrays),
    .arrays_end = AT(zyon_arrays_end),
    .now = AT(zyon_now_),
    .on_start = AT(zyon_on_start),
    .on_frame = AT(zyon_on_frame),
    .on_stop = AT(zyon_on_stop),
    .on_return = AT(zyon_return_),
};
