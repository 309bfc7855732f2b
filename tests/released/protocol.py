"""The protocol's commands, their answers as a peer with only ZeroMQ gets them, and its records."""

import base64
import json
from contextlib import closing
from pathlib import Path

import numpy as np
import zmq

import zyon_host
from tests.released.facts import json_shape
from tests.released.lab import new_lab, pinned_board
from tests.released.settings import keys_of
from tests.server.peer import request
from tests.support import elf_of, wait_until
from zyon.abi.batch import PARTS
from zyon.abi.records import FrameFault, Loss, NoteKind, Outcome, StimulusKind
from zyon.protocol.commands import COMMANDS, Needs

# Each role may do all that those before it may.
_ALLOWED = {
    Needs.CONTROL: "is for whoever has control",
    Needs.CONTROLLER_KEY: "is for whoever has control; and any controller",
    Needs.ANY_KEY: "is for whoever has control; and any controller; and any observer",
}
_CODES = {
    "stimuli kind": StimulusKind,
    "stimuli outcome": Outcome,
    "notes kind": NoteKind,
    "gaps what": Loss,
    "gaps cause": FrameFault,
}


def _key_bytes(text):
    return base64.b32decode(text.rpartition("-")[2].upper())[:32]


class _Peer:
    """Notes the shape of each answer."""

    def __init__(self, address, board_key, home):
        pair = json.loads(Path(home, "key.json").read_text())
        self.socket = zmq.Context.instance().socket(zmq.REQ)
        self.socket.linger, self.socket.rcvtimeo = 0, 120_000
        self.socket.curve_serverkey = _key_bytes(board_key)
        self.socket.curve_publickey = _key_bytes(pair["public"])
        self.socket.curve_secretkey = _key_bytes(pair["secret"])
        self.socket.connect(f"tcp://{address}")
        self.facts = {}

    def ask(self, command, /, *parts, **arguments):
        self.socket.send_multipart([request(command, arguments), *parts])
        header, *parts = self.socket.recv_multipart()
        answer = json.loads(header)
        subject = f"answer to {command}" if "result" in answer else "refusal"
        self.facts[subject] = json_shape(answer) + [f"has part {n + 1}" for n in range(len(parts))]
        return answer.get("result")

    def close(self):
        self.socket.close()


def _run(ask, elf):
    ask("configure", config={})
    ask("image", image=0)
    ask("upload", elf, name="first")
    run = ask("start", seconds=300, record="kept")["id"]
    wait_until(lambda: ask("read", run=run)["cursor"]["frames"] > 100)
    ask("follow")
    ask("set", np.ones(2).tobytes(), values={"gain": 2}, arrays=["weights"])
    channel = np.array([10], "<u2").tobytes()
    ask("samples", channel, frames=10)
    ask("waveforms", np.array([50], "<u8").tobytes(), channel, frames=10)
    for command in ("projected", "stop_stimulation", "resume_stimulation", "status", "take"):
        ask(command)
    ask("stop", run=run)


def _answers(lab):
    with pinned_board(lab) as (address, key):
        with zyon_host.connect(address, timeout_s=60) as board:
            elf = elf_of(Path("first.c").read_text(), board.description.cpu1_partition)
        with closing(_Peer(address, key, "observers-home")) as observer:
            observer.ask("ping")
        with closing(_Peer(address, key, "home")) as peer:
            _run(peer.ask, elf)
            observers_key = peer.ask("keys")["observers"][0]
            peer.ask("revoke", key=observers_key)
            peer.ask("restore", key=observers_key)
            peer.ask("fetch", name="kept", file="recording.yaml")
            for command in ("describe", "ping", "recordings", "audit", "selftest", "no such"):
                peer.ask(command)
            peer.ask("delete", name="kept")
            peer.ask("leave")
    return peer.facts | {"answer to an observer": observer.facts["answer to ping"]}


def _records():
    facts = {}
    for number, (name, record) in enumerate(PARTS.items(), 1):
        facts[f"record of {name}"] = [
            f"is part {number}; of {record.dtype.itemsize} bytes each",
            *(
                f"has {field}; {dtype.str} at {offset}"
                for field, (dtype, offset) in record.dtype.fields.items()
            ),
        ]
    for name, codes in _CODES.items():
        facts[f"code of {name}"] = [f"has {code.name}; as {code.value}" for code in codes]
    return facts


def offered(scratch):
    commands = {
        f"command {name}": [_ALLOWED[command.needs], *keys_of(command.arguments)]
        for name, command in COMMANDS.items()
    }
    return commands | _answers(new_lab(scratch / "protocol")) | _records()
