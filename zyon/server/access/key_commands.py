"""The commands that show, revoke and restore keys."""

from concurrent.futures import Future

from zyon.errors import ZyonError
from zyon.protocol import keys, messages
from zyon.server.access.control import Control
from zyon.server.access.keys import Access
from zyon.server.calls import Call, Deferred, Reply

SAVE_PATIENCE_S = 30.0


class KeyCommands:
    """A change holds at once, and is answered when it is on the card."""

    def __init__(self, access: Access | None, control: Control) -> None:
        if access is None:
            raise ZyonError(
                "this daemon has no keys, and obeys every program on its machine; "
                "start it with a --config that has `keys:`"
            )
        self._access, self._control = access, control

    def on_keys(self, *_: object) -> Reply:
        return Reply(self._access.status())

    def on_revoke(self, request: messages.NamedKey, _: Call) -> Deferred:
        return self._once_saved(self._access.revoke(keys.checked_public_key(request.key)))

    def on_restore(self, request: messages.NamedKey, _: Call) -> Deferred:
        return self._once_saved(self._access.restore(keys.checked_public_key(request.key)))

    def _once_saved(self, saved: "Future[None]") -> Deferred:
        def make() -> Reply:
            if failure := saved.exception() if saved.done() else "the card is slow to take it":
                raise ZyonError(f"that is done, but may last only until a restart: {failure}")
            return self.on_keys()

        self._control.release_unless(self._access.may_control)
        return Deferred(saved.done, make, SAVE_PATIENCE_S, outlasts_key=True)
