"""An uploaded routine as clients are told of it."""

import hashlib

import numpy as np

from zyon.board.cpu1.routine import Program
from zyon.protocol.messages import RoutineInfo


def checksum(elf: bytes) -> str:
    return hashlib.sha256(elf).hexdigest()[:16]


def describe_program(elf_checksum: str, name: str, program: Program) -> RoutineInfo:
    routine, values = program.routine, program.values
    return RoutineInfo(
        elf_checksum,
        name,
        routine.parameters,
        routine.results,
        {spec.name: values[spec.name] for spec in routine.parameters},
        routine.arrays,
        {spec.name: int(np.size(values[spec.name])) for spec in routine.arrays},
    )
