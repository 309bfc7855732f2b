"""Files in the form of Vivado's bitstreams. They hold no design, only a number to tell them by."""

from functools import cache

import numpy as np

CRC, FAR, FDRI, CMD, MFWR, CBC, IDCODE = 0, 1, 2, 4, 10, 11, 12
WCFG, MFW, START, RCRC, DESYNC = 1, 2, 5, 7, 13
NOP = 0x2000_0000
PREAMBLE = [0xFFFF_FFFF] * 8 + [0xBB, 0x1122_0044, 0xFFFF_FFFF, 0xFFFF_FFFF, 0xAA99_5566, NOP]


def plain_crc(writes):
    crc = 0
    for register, payload in writes:
        for word in payload:
            crc ^= register << 32 | word
            for _ in range(37):
                crc = crc >> 1 ^ (crc & 1) * 0x82F6_3B78
    return crc


def packets(writes):
    words = []
    for register, payload in writes:
        header = 0x3000_0000 | register << 13
        is_long = len(payload) > 0x7FF
        words += [header, 0x5000_0000 | len(payload)] if is_long else [header | len(payload)]
        words += payload
    return words


@cache
def bin_file(design=0, idcode=0x0372_7093, frames=10_008, compressed=False, order=">u4"):
    """Only a compressed one has a CRC, since the plain model is slow."""
    writes = [(IDCODE, [idcode]), (FAR, [0]), (CMD, [WCFG])]
    if compressed:
        writes += [(FDRI, [design] * 101), (CMD, [MFW]), *[(MFWR, [0])] * (frames - 1)]
        writes.append((CRC, [plain_crc(writes)]))
    else:
        writes.append((FDRI, [design] * 101 * frames))
    body = packets([(CMD, [RCRC]), *writes, (CMD, [START]), (CMD, [DESYNC])])
    return np.array(PREAMBLE + body + [NOP] * 16, order).tobytes()


def bit_file(design=0, part="7z020clg484", title="zyon;UserID=0XFFFFFFFF", **options):
    body = bin_file(design, **options)
    header = bytes.fromhex("00090ff00ff00ff00ff0000001")
    for letter, text in zip(b"abcd", (title, part, "2025/01/01", "12:00:00"), strict=True):
        header += bytes([letter]) + (len(text) + 1).to_bytes(2, "big") + text.encode() + b"\0"
    return header + b"e" + len(body).to_bytes(4, "big") + body


def design_of(words):
    """The number that `bin_file` was given."""
    return int(words[len(PREAMBLE) + 20])
