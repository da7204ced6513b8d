"""Recovering from a refusal: each one changes what should be shown, and the writer goes on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from bot.errors import ContentBlocked, Forbidden, PageRefused, Uneditable
from bot.language.phrases import say
from bot.records.answer import Answer
from bot.records.note import warning
from bot.showing.layout import Layout
from bot.showing.messages import Messages
from bot.showing.plan import Write

log = logging.getLogger(__name__)

MOST_SHRINKS = 3


class Recovery:
    """Its guards raise `Forbidden` when there is nothing left to try."""

    def __init__(self, answer: Answer, layout: Layout, messages: Messages) -> None:
        self._answer, self._layout, self._messages = answer, layout, messages
        # Once an edit has been refused, only finished pages are posted.
        self.edits_fail = False
        self._refusals = 0

    @contextmanager
    def writing(self, call: Write) -> Iterator[None]:
        try:
            yield
        except PageRefused as error:
            log.warning("Page %d was refused: %s", call.index + 1, error)
            self._shrink(call.index, error)
        except ContentBlocked as error:
            if not call.frame.body:
                raise Forbidden(str(error)) from error
            self._answer.withdraw(error)
        except Uneditable:
            self.edits_fail = True
            self._messages.abandon(call.index)

    @contextmanager
    def attaching(self, name: str) -> Iterator[None]:
        try:
            yield
        except (Forbidden, PageRefused, ContentBlocked) as error:
            if name != self._layout.overflow_name:
                self._answer.posted.append(name)
                self._answer.add_note(warning(say("{file} could not be posted.", file=name), error))
                return
            if self._refusals > MOST_SHRINKS:
                raise Forbidden(str(error)) from error
            log.warning("The file was refused, so every page is posted: %s", error)
            self._layout.max_pages = None

    def _shrink(self, index: int, error: PageRefused) -> None:
        """Smaller pages first, and then a file in their place."""
        self._refusals += 1
        if self._refusals <= MOST_SHRINKS:
            self._layout.pager.shrink(index)
        elif self._refusals <= MOST_SHRINKS + 2:
            self._layout.max_pages = index
        else:
            raise Forbidden(str(error)) from error
