"""CURVE keys as text and as files. See docs/security.md.

No message here repeats the text that it refuses, which might be a secret.
"""

import base64
import os
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from zyon.errors import BadInput
from zyon.protocol.private_file import FileFormat
from zyon.textfile import read_text

PUBLIC_PREFIX = "zyon-public-"
SECRET_PREFIX = "zyon-secret-"
KEY_BYTES = 32
# With the key, 35 bytes: 56 characters of base32, with no padding and no spare bits.
_CHECKSUM_BYTES = 3
_CHARACTERS = (KEY_BYTES + _CHECKSUM_BYTES) * 8 // 5

_PAIR_FILE = FileFormat(
    "zyon-key-pair", 1, "restore it from a copy, or move it away so that a new key can be made"
)


def _encode(prefix: str, key: bytes) -> str:
    # The prefix counts, so a secret key relabelled as a public one fails the checksum.
    checksum = zlib.crc32(prefix.encode() + key).to_bytes(4, "little")[:_CHECKSUM_BYTES]
    return prefix + base64.b32encode(key + checksum).decode().lower()


def _decode(prefix: str, text: str) -> bytes:
    text = text.strip().lower()
    if not text.startswith(prefix):
        raise BadInput(f"this is not a key, which begins with {prefix}; copy the whole key")
    body = text.removeprefix(prefix)
    if len(body) != _CHARACTERS:
        fault = "is cut short" if len(body) < _CHARACTERS else "is too long"
        raise BadInput(
            f"the key {fault}: {len(body)} characters follow {prefix}, not {_CHARACTERS}; "
            "copy it again"
        )
    if re.fullmatch("[a-z2-7]+", body):
        key = base64.b32decode(body.upper())[:KEY_BYTES]
        if _encode(prefix, key) == text:
            return key
    raise BadInput("the key has a typo: its checksum does not match; copy it again")


def refuse_secret(text: str) -> None:
    if SECRET_PREFIX in text.lower():
        raise BadInput(
            "this is a SECRET key, which must never leave its own file; give the public one, "
            f"which begins with {PUBLIC_PREFIX}. If others may have seen it, make a new key"
        )


def public_key_text(key: bytes) -> str:
    return _encode(PUBLIC_PREFIX, key)


def public_key_bytes(text: str) -> bytes:
    refuse_secret(text)
    return _decode(PUBLIC_PREFIX, text)


def checked_public_key(text: str) -> str:
    """The key in the one spelling in which keys are compared."""
    return public_key_text(public_key_bytes(text))


def public_key_file_text(key: str) -> str:
    """For board-key.txt on the card."""
    return (
        "# This board's public key. It is no secret. On each computer that uses the board, run:\n"
        "#   zyon pin ADDRESS board-key.txt\n"
        f"{checked_public_key(key)}\n"
    )


def read_public_key_file(path: Path) -> str:
    text = read_text(path)
    lines = [line for line in map(str.strip, text.split("\n")) if line and line[0] != "#"]
    try:
        refuse_secret(text)
        if len(lines) != 1:
            raise BadInput(
                f"it has {len(lines)} lines besides comments, not one key; "
                "give board-key.txt from the card of a board that has booted"
            )
        return checked_public_key(lines[0])
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


@dataclass(frozen=True)
class KeyPair:
    """The identity of a board or of a user, for CURVE."""

    public: str
    secret: bytes = field(repr=False)

    @classmethod
    def of_secret(cls, secret: bytes) -> "KeyPair":
        # Here, so that reading a configuration does not load ZeroMQ.
        import zmq
        from zmq.utils import z85

        public = z85.decode(zmq.curve_public(z85.encode(secret)))
        return cls(public_key_text(public), secret)

    @classmethod
    def generate(cls) -> "KeyPair":
        # Any 32 bytes are a Curve25519 secret. On a first boot, urandom waits for entropy.
        return cls.of_secret(os.urandom(KEY_BYTES))


def load(path: Path) -> KeyPair:
    fields = _PAIR_FILE.read(path)
    try:
        pair = KeyPair.of_secret(_decode(SECRET_PREFIX, str(fields.get("secret"))))
    except BadInput:
        raise _PAIR_FILE.damaged(path, "its secret key is missing or altered") from None
    if fields.get("public") != pair.public:
        raise _PAIR_FILE.damaged(path, "its public key does not belong to its secret key")
    return pair


def load_or_create(path: Path) -> KeyPair:
    """A damaged file is an error, because a new key would silently break every pin."""
    if not os.path.lexists(path):
        pair = KeyPair.generate()
        fields = {"public": pair.public, "secret": _encode(SECRET_PREFIX, pair.secret)}
        # Of two processes that race, both end with the winner's key.
        with suppress(FileExistsError):
            _PAIR_FILE.write(path, fields, replace=False)
    return load(path)


@dataclass(frozen=True)
class AllowedKeys:
    """The public keys that a board's configuration lets in, by role."""

    controllers: tuple[str, ...] = ()
    observers: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for role in ("controllers", "observers"):
            checked = []
            for number, text in enumerate(getattr(self, role), 1):
                try:
                    checked.append(checked_public_key(text))
                except BadInput as error:
                    raise BadInput(f"entry {number} of {role}: {error}") from None
            object.__setattr__(self, role, tuple(checked))
        for key in self.controllers:
            if key in self.observers:
                raise BadInput(f"{key} is among both controllers and observers; keep one of them")

    @property
    def everyone(self) -> tuple[str, ...]:
        return self.controllers + self.observers
