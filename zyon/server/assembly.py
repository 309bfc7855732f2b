"""A daemon on a machine other than Zyon's card, from a configuration file and a folder."""

from pathlib import Path

from zyon.board.platform import Platform
from zyon.config import Config
from zyon.server.access.audit import Audit
from zyon.server.access.keys import Access
from zyon.server.daemon import Daemon
from zyon.server.storage import Storage

# No recording can have this name.
STATE_FOLDER = ".zyon"


def daemon_with(
    platform: Platform, config: Config, storage: Path | None, keys_from: Path | None = None
) -> Daemon:
    state = storage / STATE_FOLDER if storage else None
    access = Access.of_config(keys_from, state)
    return Daemon(platform, config, Storage(storage), access=access, audit=Audit(state))
