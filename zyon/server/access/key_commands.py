"""The commands that show, revoke and restore keys."""

from collections.abc import Callable
from concurrent.futures import Future

from zyon.errors import ZyonError
from zyon.protocol import keys, messages
from zyon.server.access.keys import Access
from zyon.server.replies import Deferred, Reply

SAVE_PATIENCE_S = 30.0

Change = Callable[[Access, str], "Future[None]"]


def keyed(access: Access | None) -> Access:
    if access is None:
        raise ZyonError(
            "this daemon has no keys, and obeys every program on its machine; "
            "start it with a --config that has `keys:`"
        )
    return access


def change(access: Access | None, how: Change, request: messages.NamedKey) -> Deferred:
    """It holds at once, and is answered when it is on the card."""
    saved = how(keyed(access), keys.checked_public_key(request.key))

    def make() -> Reply:
        if failure := saved.exception() if saved.done() else "the card is slow to take it":
            raise ZyonError(f"that is done, but may last only until a restart: {failure}")
        return Reply(keyed(access).status())

    return Deferred(saved.done, make, SAVE_PATIENCE_S, outlasts_key=True)
