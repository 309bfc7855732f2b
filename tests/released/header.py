"""Writes a C file that compiles and links only while zyon.h keeps what it has now."""

import re

from tests.support import ROOT
from zyon.abi.generate_c import headers

_START = """\
/* Generated from the release's zyon.h. */
#include <zyon.h>

#define HAS_TYPE(thing, ...) \\
    _Static_assert(__builtin_types_compatible_p(__typeof__(thing), __VA_ARGS__), #thing)
#define HAS_VALUE(name, value) _Static_assert(name == value, #name)
"""
# What else zyon_types.h has is for the tables that the macros fill.
_GENERATED = r"zyon_spike|zyon_electrode|ZYON_MAX_CHANNELS|ZYON_LINES|ZYON_IMAGE_\w+"


def probe():
    own = (ROOT / "baremetal" / "include" / "zyon.h").read_text("utf-8")
    own, generated = (
        re.sub(r"(?s)/\*.*?\*/", "", text) for text in (own, headers()["zyon_types.h"])
    )

    def offered(name):
        return re.search(rf"\b{name}\b", own) or re.fullmatch(_GENERATED, name)

    lines, calls = [_START], []
    for name, arguments, value in re.findall(r"#define (\w+)(\(?) *(.*)", own + generated):
        if arguments or name.startswith("M_"):
            lines += [f'#ifndef {name}\n#error "{name} is gone"\n#endif']
        elif offered(name):
            lines += [f"HAS_VALUE({name}, {value.strip()});"]
    for body, struct in re.findall(r"(?s)typedef struct \{(.*?)\} (\w+);", own + generated):
        for kind, member, length in re.findall(r"(\w[\w *]*?) ?(\w+)(\[\d+\])?;", body):
            lines += [f"HAS_TYPE((({struct} *)0)->{member}, {kind}{length});"] * bool(
                offered(struct)
            )
    for result, name, arguments in re.findall(
        r"(?m)^(?:_Noreturn )?(\w[\w *]*?) ?(zyon_\w+)(\([^;]*?\))(?: __attribute__.*)?;", own
    ):
        lines += [f"HAS_TYPE({name}, {result}{' '.join(arguments.split())});"]
        calls += [f"    linked = (void *){name};"] * (not name.startswith("zyon_on_"))
    lines += ["\nstatic void *volatile linked;\n\nvoid zyon_on_start(void) {", *calls, "}\n"]
    return "\n".join([*lines, "void zyon_on_frame(const zyon_frame *frame) {}\n"])
