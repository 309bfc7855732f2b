"""The preloaded library gives libsodium's own bytes, and really has libgcrypt make them."""

import ctypes.util
import os
import subprocess
import sys

import pytest

from petalinux.image.stage import FILES

# For each size, a box, which must open again and must not once a bit has changed.
BOXES = """
import ctypes, random
sodium, rng, length = ctypes.CDLL("libsodium.so.23"), random.Random(0), ctypes.c_ulonglong
assert sodium.sodium_init() == 0
for size in [0, 1, 31, 32, 33, *range(760, 840), 5000, 300_001]:
    text, nonce, key = (rng.randbytes(n) for n in (size, 24, 32))
    box, opened = (ctypes.create_string_buffer(n) for n in (size + 16, size + 1))
    assert not sodium.crypto_box_easy_afternm(box, text, length(size), nonce, key)
    print(box.raw.hex())
    assert not sodium.crypto_box_open_easy_afternm(opened, box, length(size + 16), nonce, key)
    assert opened.raw[:size] == text
    box[size] = box.raw[size] ^ 1
    assert sodium.crypto_box_open_easy_afternm(opened, box, length(size + 16), nonce, key)
print("libgcrypt" in open("/proc/self/maps").read())
"""


def test_its_boxes_are_libsodiums(tmp_path):
    found = [ctypes.util.find_library(name) for name in ("sodium", "gcrypt")]
    if found != ["libsodium.so.23", "libgcrypt.so.20"] and not os.environ.get(
        "ZYON_REQUIRE_IMAGE_TOOLS"
    ):
        pytest.skip("it needs Debian's libsodium23 and libgcrypt20")
    library = tmp_path / "cipher.so"
    subprocess.run(
        ["gcc", "-O2", "-shared", "-fPIC", FILES / "cipher/neon.c", "-o", library], check=True
    )
    (*plain, before), (*passed_on, after) = (
        subprocess.check_output(
            [sys.executable, "-c", BOXES], env=os.environ | {"LD_PRELOAD": each}
        ).split()
        for each in ("", str(library))
    )
    assert passed_on == plain and (before, after) == (b"False", b"True")
