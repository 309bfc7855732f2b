"""A Cortex-A9 in Unicorn, through its C interface: the Python binding takes only Python hooks."""

import struct
from functools import cache
from pathlib import Path
from typing import Any, cast

import unicorn
from cffi import FFI
from unicorn import arm_const
from unicorn import unicorn_const as const

from zyon.abi.memory import Region
from zyon.board.platform import Bytes
from zyon.errors import ZyonError

_INTERFACE = """
int uc_open(int arch, int mode, void **engine);
int uc_close(void *engine);
int uc_ctl(void *engine, int control, ...);
int uc_mem_map_ptr(void *engine, uint64_t address, uint64_t size, uint32_t access, void *memory);
int uc_mmio_map(void *engine, uint64_t address, uint64_t size, void *, void *, void *, void *);
int uc_hook_add(void *engine, size_t *hook, int type, void *, void *, uint64_t, uint64_t, ...);
int uc_reg_read(void *engine, int number, uint32_t *value);
int uc_reg_write(void *engine, int number, const uint32_t *value);
int uc_emu_start(void *engine, uint64_t begin, uint64_t until, uint64_t timeout, size_t count);
int uc_emu_stop(void *engine);
size_t uc_context_size(void *engine);
int uc_context_alloc(void *engine, void **context);
int uc_context_save(void *engine, void *context);
int uc_context_free(void *context);
const char *uc_strerror(int code);
"""
_SET_ONE_VALUE = 1 << 26 | const.UC_CTL_IO_WRITE << 30
_MARK = 0x5A79_0F17


@cache
def _library() -> tuple[FFI, Any]:
    ffi = FFI()
    ffi.cdef(_INTERFACE)
    folder = Path(unicorn.__file__).with_name("lib")
    found = [path for path in folder.glob("*unicorn*") if path.suffix not in (".a", ".lib")]
    return ffi, ffi.dlopen(str(found[0]) if found else "unicorn")


class Engine:
    """One emulated core, whose hooks are C functions."""

    def __init__(self) -> None:
        self._ffi, self._lib = _library()
        handle = self._ffi.new("void **")
        self._check(self._lib.uc_open(const.UC_ARCH_ARM, const.UC_MODE_ARM, handle))
        self.handle = self._ffi.gc(handle[0], self._lib.uc_close)
        self._set(const.UC_CTL_CPU_MODEL, arm_const.UC_CPU_ARM_CORTEX_A9)
        # With a list of exits, an empty one. A lone exit would be looked up through the MMU.
        self._set(const.UC_CTL_UC_USE_EXITS, 1)
        self.functions = (self._lib.uc_emu_stop, self._lib.uc_reg_read, self._lib.uc_reg_write)

    def close(self) -> None:
        self._ffi.release(self.handle)

    def map_memory(self, region: Region, memory: Bytes) -> None:
        pointer = self._ffi.from_buffer(cast(Any, memory))
        self._check(
            self._lib.uc_mem_map_ptr(
                self.handle, region.address, region.size_bytes, const.UC_PROT_ALL, pointer
            )
        )

    def map_device(self, region: Region, on_read: Any, on_write: Any, context: Any) -> None:
        self._check(
            self._lib.uc_mmio_map(
                self.handle, region.address, region.size_bytes, on_read, context, on_write, context
            )
        )

    def hook(self, kind: int, function: Any, context: Any, address: int | None = None) -> None:
        """At one address, or else everywhere."""
        hook, span = self._ffi.new("size_t *"), (1, 0) if address is None else (address, address)
        self._check(self._lib.uc_hook_add(self.handle, hook, kind, function, context, *span))

    def read_register(self, number: int) -> int:
        value = self._ffi.new("uint32_t *")
        self._check(self._lib.uc_reg_read(self.handle, number, value))
        return int(value[0])

    def write_register(self, number: int, value: int) -> None:
        word = self._ffi.new("uint32_t *", value & 0xFFFF_FFFF)
        self._check(self._lib.uc_reg_write(self.handle, number, word))

    def write_control_register(self, number: int, value: int) -> None:
        """Coprocessor 15's c`number`, c0, 0, in both of its security banks."""
        for secure in (0, 1):
            # A uc_arm_cp_reg: cp, is64, sec, crn, crm, opc1, opc2, padding, and the value.
            fields = self._ffi.new("uint32_t[]", [15, 0, secure, number, 0, 0, 0, 0, value, 0])
            self._check(self._lib.uc_reg_write(self.handle, arm_const.UC_ARM_REG_CP_REG, fields))

    def last_data_abort(self) -> tuple[int, int]:
        """Its status and address, which Unicorn offers no way to read.

        In the saved state they follow the syndrome register, so that is marked and looked for.
        """
        self.write_register(arm_const.UC_ARM_REG_ESR, _MARK)
        context = self._ffi.new("void **")
        self._check(self._lib.uc_context_alloc(self.handle, context))
        try:
            self._check(self._lib.uc_context_save(self.handle, context[0]))
            state = bytes(self._ffi.buffer(context[0], self._lib.uc_context_size(self.handle)))
        finally:
            self._lib.uc_context_free(context[0])
        status, address = struct.unpack_from("=4xIQ", state, state.rindex(struct.pack("=I", _MARK)))
        return status, address

    def run(self, address: int) -> int:
        """Until a hook stops it, or the code sleeps or traps. Returns Unicorn's error code."""
        return int(self._lib.uc_emu_start(self.handle, address, 0, 0, 0))

    def _set(self, control: int, value: int) -> None:
        number = self._ffi.cast("int", value)
        self._check(self._lib.uc_ctl(self.handle, _SET_ONE_VALUE | control, number))

    def _check(self, code: int) -> None:
        if code != const.UC_ERR_OK:
            reason = self._ffi.string(self._lib.uc_strerror(code))
            raise ZyonError(f"the ARM emulator failed: {reason!r}")
