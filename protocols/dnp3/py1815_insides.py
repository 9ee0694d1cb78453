"""The only use of py1815's private parts: two mends of its session, for which it has no public hook.

Both change what a master or the log is told, so there is nothing to fall back on. Hence the `dms` extra pins py1815 to
one version, and `test_py1815_insides.py` names whatever a newer one has changed.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from py1815.application import ObjectHeader
from py1815.control import CommandStatus
from py1815.session import Control, ReadProvider, Session

_UNSELECTED = {CommandStatus.NO_SELECT: "refused: no select", CommandStatus.TIMEOUT: "refused: the select expired"}


class MendedSession(Session):
    """`log_refusal` is told of each operate that the session refuses by itself. `options` are py1815's."""

    def __init__(self, provider: ReadProvider, log_refusal: Callable[[Control, str], None], **options: Any) -> None:
        super().__init__(provider, **options)
        self.__log_refusal = log_refusal
        self.__static_headers: Sequence[ObjectHeader] = ()

    def _static_blocks(self, headers: Sequence[ObjectHeader]) -> list[bytes]:
        self.__static_headers = headers
        return super()._static_blocks(headers)

    def _take_static(self, conversation: Any, room: int) -> bytes:
        # py1815 reads the values when asked, but sends them after all the events, including any that came meanwhile.
        # A master would then overwrite a breaker's new state with its old one.
        if conversation.fragments > 1 and conversation.static and not conversation.sending_static:
            conversation.static = deque(self._static_blocks(self.__static_headers))
        return super()._take_static(conversation, room)

    def _operate_after_select(self, controls: Sequence[Control], sequence: int) -> list[CommandStatus]:
        # py1815 refuses an operate without its select and tells nobody, but every command belongs in the log.
        statuses = super()._operate_after_select(controls, sequence)
        for control, status in zip(controls, statuses, strict=True):
            if status in _UNSELECTED:
                self.__log_refusal(control, _UNSELECTED[status])
        return statuses
