/* Takes the host's parameters and arrays. Linux sends no more until this has answered, so nothing
 * changes while it is being read. */
#include "cortex_a9.h"
#include "runtime.h"

#define PARAMETERS(edge) ((const zyon_parameter *)zyon_layout_.parameters##edge)
#define ARRAYS(edge) ((const zyon_array *)zyon_layout_.arrays##edge)

static double values[ZYON_MAX_PARAMETERS];

static bool take_parameter(int number) {
    const zyon_parameter *parameter = &PARAMETERS()[number];
    const double before = values[number], value = values[number] = MAILBOX->parameters[number];
    if (parameter->type == ZYON_NUMBER_TYPE_INT32)
        *(int32_t *)parameter->address = (int32_t)value;
    else
        *(float *)parameter->address = (float)value;
    return value != before;
}

static bool take_array(int number) {
    const zyon_array *array = &ARRAYS()[number];
    const uint32_t buffer = array->buffers + MAILBOX->array_buffers[number] * array->buffer_bytes;
    if (buffer == *(uint32_t *)array->address)
        return false;
    forget_cached(buffer, array->buffer_bytes);
    *(uint32_t *)array->address = buffer;
    *(uint32_t *)array->length = MAILBOX->array_lengths[number];
    return true;
}

void zyon_take_update_(bool noted) {
    const uint32_t serial = MAILBOX->update_serial;
    uint32_t id = zyon_setup_.first_input_id;
    order_accesses();
    for (int n = 0; n < PARAMETERS(_end) - PARAMETERS(); n++, id++)
        if (take_parameter(n) && noted)
            zyon_note_(ZYON_NOTE_KIND_PARAMETER_CHANGED, id, 0, values[n]);
    for (int n = 0; n < ARRAYS(_end) - ARRAYS(); n++, id++)
        if (take_array(n) && noted)
            zyon_note_(ZYON_NOTE_KIND_PARAMETER_CHANGED, id, 0, MAILBOX->array_lengths[n]);
    order_accesses();
    MAILBOX->applied_serial = serial;
}
