"""An answer's small print. Code goes by a note's kind, and never by its words."""

from enum import StrEnum

from bot.language.phrases import Phrase, recipe_of, say, sentences


class NoteKind(StrEnum):
    PLAIN = "plain"  # Also the kind of any other text, such as an app's disclaimer.
    WARNING = "warning"  # The answer is not whole.
    STOPPED = "stopped"
    INPUT = "input"  # It may quote the question or its files.
    CHECKED = "checked"
    POSTED_BY = "posted-by"
    NOT_POSTED = "not-posted"


class Note(Phrase):
    kind: NoteKind


def note(kind: NoteKind, text: object) -> Note:
    made = Note.of(recipe_of(text))
    made.kind = kind
    return made


def kind_of(text: str) -> NoteKind:
    return text.kind if isinstance(text, Note) else NoteKind.PLAIN


def warning(*said: object) -> Note:
    return note(NoteKind.WARNING, sentences("⚠️", *said))


STOPPED = note(NoteKind.STOPPED, say("Stopped."))
