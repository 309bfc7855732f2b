"""Reads the lines of a board's audit log."""

import json
import warnings

from zyon import typed
from zyon.errors import BadInput
from zyon.protocol.messages import AUDIT_VERSION, AuditEntry


def parse_audit(lines: bytes) -> tuple[AuditEntry, ...]:
    """One bad line, as a power cut leaves, must not hide the others."""
    entries, unread = [], 0
    for line in lines.splitlines():
        try:
            entry = typed.build(AuditEntry, json.loads(line), lenient=True)
        except (BadInput, ValueError, RecursionError):
            entry = None
        if entry and entry.version == AUDIT_VERSION:
            entries.append(entry)
        else:
            unread += 1
    if unread:
        warnings.warn(
            f"{unread} of the audit log's lines are damaged, or of a later release than this",
            stacklevel=3,
        )
    return tuple(entries)
