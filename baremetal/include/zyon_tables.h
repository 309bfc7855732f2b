/* Not for use in routines. The macros of zyon.h put their declarations into tables in the ELF,
 * where the board finds them. */
#pragma once

#include <zyon_types.h>

#define ZYON_TABLE_(table) __attribute__((used, section(".zyon_" #table)))

#define ZYON_FITS_(record, member, text) \
    _Static_assert(sizeof text <= sizeof((record *)0)->member, "the " #member " is too long")

#define ZYON_TYPE_OF_(type) \
    _Generic((type)0, \
        int32_t: ZYON_NUMBER_TYPE_INT32, uint32_t: ZYON_NUMBER_TYPE_UINT32, \
        int16_t: ZYON_NUMBER_TYPE_INT16, uint16_t: ZYON_NUMBER_TYPE_UINT16, \
        int8_t: ZYON_NUMBER_TYPE_INT8, uint8_t: ZYON_NUMBER_TYPE_UINT8, \
        float: ZYON_NUMBER_TYPE_FLOAT32, double: ZYON_NUMBER_TYPE_FLOAT64)

/* A word that the runtime writes and the routine can only read. It is defined out of the
 * compiler's sight, or the compiler would take the constant for zero. The table names it first, and
 * as a variable: otherwise a task that loops would keep its first value for ever. */
#define ZYON_WORD_(type, name, symbol) \
    __asm__(".pushsection .zyon_shared, \"aw\", %nobits\n.balign 4\n" symbol ": .space 4\n" \
            ".popsection"); \
    extern type zyon_variable_##name __asm__(symbol); \
    extern type const name __asm__(symbol)

#define ZYON_PARAMETER_(type, name_, initial, lowest, highest, unit_, help_) \
    ZYON_FITS_(zyon_parameter, name, #name_); \
    ZYON_FITS_(zyon_parameter, unit, unit_); \
    ZYON_FITS_(zyon_parameter, help, help_); \
    ZYON_WORD_(type, name_, "zyon_value_" #name_); \
    static const zyon_parameter zyon_parameter_##name_ ZYON_TABLE_(parameters) = { \
        #name_, unit_, help_, initial, lowest, highest, ZYON_TYPE_OF_(type), \
        (uint32_t)&zyon_variable_##name_}

/* The host fills one buffer while the routine reads the other. */
#define ZYON_ARRAY_(type, name_, capacity, help_) \
    ZYON_FITS_(zyon_array, name, #name_); \
    ZYON_FITS_(zyon_array, help, help_); \
    ZYON_WORD_(const type *, name_, "zyon_value_" #name_); \
    ZYON_WORD_(uint32_t, zyon_length_##name_, "zyon_length_" #name_); \
    static struct { \
        _Alignas(ZYON_CACHE_LINE_BYTES) type items[capacity]; \
    } zyon_buffers_##name_[2] __attribute__((section(".bss.zyon_buffers"))); \
    static const zyon_array zyon_array_##name_ ZYON_TABLE_(arrays) = { \
        #name_, help_, ZYON_TYPE_OF_(type), capacity, (uint32_t)&zyon_variable_##name_, \
        (uint32_t)&zyon_variable_zyon_length_##name_, (uint32_t)zyon_buffers_##name_, \
        sizeof *zyon_buffers_##name_}

#define ZYON_RESULT_(name_, unit_) \
    ZYON_FITS_(zyon_result, name, #name_); \
    ZYON_FITS_(zyon_result, unit, unit_); \
    static const zyon_result zyon_result_##name_ ZYON_TABLE_(results) = {#name_, unit_}

void zyon_report_(const zyon_result *result, uint32_t index, double value);
