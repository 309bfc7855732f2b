"""What the audit log says of routines and runs. See docs/security.md."""

import hashlib

from zyon.protocol import messages

MAX_FAULT_CHARACTERS = 500

Details = dict[str, object]


def of_upload(request: messages.Upload, parts: list[bytes], info: messages.RoutineInfo) -> Details:
    return {
        "routine": info.name,
        "sha256": hashlib.sha256(parts[0]).hexdigest(),
        "source_sha256": hashlib.sha256(parts[-1]).hexdigest() if request.has_source else None,
        "values": info.values,
    }


def of_start(request: messages.Start, info: messages.RunInfo) -> Details:
    return {
        "run": info.id,
        "routine": info.routine.name,
        "routine_id": info.routine.id,
        "values": info.routine.values,
        "planned_frames": info.planned_frames,
        "if_lost": info.if_lost,
        "recording": request.record,
    }


def of_end(run: messages.RunStatus) -> Details:
    return {
        "run": run.id,
        "frames": run.frames,
        "stimuli": run.stimuli,
        "refused_stimuli": run.refused_stimuli,
        "fault": run.fault and run.fault[:MAX_FAULT_CHARACTERS],
    }
