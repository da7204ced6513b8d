"""A message of the bot's, as it is handed to a platform."""

from dataclasses import dataclass

from bot.language.languages import ENGLISH, Language
from bot.records.button import Button


@dataclass(frozen=True)
class Frame:
    """One message, ready to send: its text is already in the platform's dialect."""

    # Names this page of this answer, so that a post can be recognised later.
    key: str
    body: str
    header: str = ""
    footer: tuple[str, ...] = ()
    buttons: tuple[Button, ...] = ()
    finished: bool = True
    # The language of its small print, for its buttons and any words that a platform adds.
    language: Language = ENGLISH
