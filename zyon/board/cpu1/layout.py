"""Where a routine's parts lie, checked so that nothing in its ELF can steer the runtime.

The runtime is privileged, and writes where a routine's tables tell it to. So all of those places
must lie apart from each other, in the part that the routine can only read.
"""

from itertools import pairwise

from zyon.abi import routine_records as records
from zyon.abi.batch import Records
from zyon.abi.chain_registers import MAX_CHANNELS
from zyon.abi.memory import CACHE_LINE_BYTES, RUNTIME, STACK_BYTES, Region
from zyon.abi.registers import PAGE_BYTES
from zyon.abi.schema import WORD_BYTES
from zyon.abi.video_registers import LIGHTCRAFTER
from zyon.board.cpu1.elf import place_symbols
from zyon.errors import BadInput

# The members of LAYOUT that the header lacks. Every release has linked a routine with these names.
_SYMBOLS = {
    "code": "zyon_routine_code",
    "own_code_end": "zyon_routine_code_end",
    "constants": "zyon_constants",
    "shared": "zyon_shared",
    "shared_end": "zyon_runtime_data",
    "data": "zyon_routine_data",
    "data_end": "zyon_end",
    "now": "zyon_now_",
    "on_start": "zyon_on_start",
    "on_frame": "zyon_on_frame",
    "on_stop": "zyon_on_stop",
    "on_return": "zyon_return_",
}


def _damaged(what: str) -> BadInput:
    return BadInput(f"the routine is not laid out as Zyon links one: {what}; compile it again")


def find_layout(elf: bytes, header: dict[str, int], partition: Region) -> dict[str, int]:
    """The header's addresses, and the rest of LAYOUT's."""
    symbols = place_symbols(elf, [*_SYMBOLS.values(), "zyon_setup_"], ["zyon_image_width"])
    at = header | {member: symbols[name][0] for member, name in _SYMBOLS.items()}
    at["image_width"] = symbols["zyon_image_width"][0] or LIGHTCRAFTER.width
    # An ELF of an earlier release has room for only the first members.
    room_bytes = max(symbols["zyon_setup_"][1], records.FIRST_SETUP_BYTES)
    at["setup_end"] = at["setup"] + min(room_bytes, records.SETUP.size_bytes)
    has_units = symbols["zyon_now_"][1] >= records.NOW_BYTES
    at["now_bytes"] = records.NOW_BYTES if has_units else records.FIRST_NOW_BYTES
    pages = [at[name] for name in ("code", "constants", "shared", "shared_end", "stacks")]
    pages += [at["stacks"] + 2 * STACK_BYTES, at["data"]]
    edges = [partition.address, *pages, at["data_end"]]
    if edges != sorted(edges) or any(address % PAGE_BYTES for address in pages):
        raise _damaged("its parts overlap, or do not begin on pages")
    if at["data_end"] > RUNTIME.address:
        raise BadInput(
            f"the routine reaches into the last {RUNTIME.size_bytes >> 10} KB of CPU1's partition, "
            "which hold the runtime; shrink its arrays, or raise memory.cpu1_mb"
        )
    for table in ("parameters", "arrays"):
        start, end = at[table], at[f"{table}_end"]
        if not at["constants"] <= start <= end <= at["shared"] or (start % 4 and end > start):
            raise _damaged(f"its table of {table} is not among its constants")
    return at


def check_shared(at: dict[str, int], parameters: Records, arrays: Records) -> None:
    """Of all that the runtime or the loader writes for the routine to read."""
    words = [*parameters["address"].tolist(), *arrays["address"].tolist()]
    places = [
        (at["setup"], at["setup_end"] - at["setup"], 8),
        (at["electrodes"], MAX_CHANNELS * records.ELECTRODE.size_bytes, WORD_BYTES),
        (at["now"], at["now_bytes"], 8),
        *((address, WORD_BYTES, WORD_BYTES) for address in [*words, *arrays["length"].tolist()]),
        *(
            # The runtime drops a buffer's cache lines, so nothing else may share one.
            (first + number * size_bytes, size_bytes, CACHE_LINE_BYTES)
            for first, size_bytes in arrays[["buffers", "buffer_bytes"]].tolist()
            for number in range(2)
        ),
    ]
    spans = sorted((address, address + size_bytes) for address, size_bytes, _ in places)
    edges = [at["shared"], *(edge for span in spans for edge in span), at["shared_end"]]
    if any(address % step for address, _, step in places) or any(a > b for a, b in pairwise(edges)):
        raise _damaged("a parameter, an array or the set-up is out of its place")
