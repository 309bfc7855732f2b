/* The little that we need of QEMU's interface for plugins: Debian 12 ships no header for it. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct qemu_block qemu_block;
typedef struct qemu_instruction qemu_instruction;
typedef struct qemu_target qemu_target;

typedef void qemu_block_hook(uint64_t plugin, qemu_block *block);
typedef void qemu_instruction_hook(unsigned cpu, void *context);
typedef void qemu_access_hook(unsigned cpu, uint32_t access, uint64_t address, void *context);

enum { QEMU_NO_REGISTERS = 0, QEMU_READS_AND_WRITES = 3, QEMU_ADD = 0 };

void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t plugin, qemu_block_hook *on_translation);
void qemu_plugin_register_vcpu_insn_exec_cb(qemu_instruction *, qemu_instruction_hook *before,
                                            int registers, void *context);
void qemu_plugin_register_vcpu_mem_cb(qemu_instruction *, qemu_access_hook *after, int registers,
                                      int accesses, void *context);
void qemu_plugin_register_vcpu_tb_exec_cb(qemu_block *, qemu_instruction_hook *before,
                                          int registers, void *context);
void qemu_plugin_register_vcpu_tb_exec_inline(qemu_block *, int operation, void *to, uint64_t);
void qemu_plugin_reset(uint64_t plugin, void (*after)(uint64_t plugin));
uint64_t qemu_plugin_tb_vaddr(const qemu_block *);
size_t qemu_plugin_tb_n_insns(const qemu_block *);
qemu_instruction *qemu_plugin_tb_get_insn(const qemu_block *, size_t index);
const void *qemu_plugin_insn_haddr(const qemu_instruction *);
size_t qemu_plugin_insn_size(const qemu_instruction *);
bool qemu_plugin_mem_is_store(uint32_t access);
qemu_target *qemu_plugin_get_hwaddr(uint32_t access, uint64_t address);
uint64_t qemu_plugin_hwaddr_phys_addr(const qemu_target *);
