"""The JSON that formats 1 and 2 hold, read in today's terms."""

from typing import Any

from bot.language.phrases import recipe_of
from bot.records.note import NoteKind
from bot.records.question import Origin, Privacy

# By the message that a note was made from, which is stored as its translation key.
_KINDS = {
    "Stopped.": NoteKind.STOPPED,
    "✓ A helper, or the app's author, has checked this answer.": NoteKind.CHECKED,
    "Posted by {helper}.": NoteKind.POSTED_BY,
}
_NOT_POSTED = (
    "It was not posted, because the question is deleted.",
    "It was not posted, because the bot may not write where the question is.",
)
_OF_INPUTS = {"file", "links", "things"}


def current_question(record: dict[str, Any]) -> dict[str, Any]:
    """They had flags, where there is now an origin and a privacy."""
    if "origin" in record:
        return record
    if record.get("unasked"):
        origin = Origin.WATCHED
    elif record.get("quoted"):
        origin = Origin.REPLY
    else:
        origin = Origin.THREAD if record.get("on_thread") else Origin.MESSAGE
    privacy = Privacy.PRIVATE if record.get("private") else Privacy.OPEN
    return {"origin": origin.resent if record.get("echo") else origin, "privacy": privacy} | record


def earlier_kind(text: str) -> NoteKind:
    """Their notes had no kind, so it is worked out from how each was put together."""
    match recipe_of(text):
        case {"join": ["⚠️", {"say": message}]} if message in _NOT_POSTED:
            return NoteKind.NOT_POSTED
        case {"join": ["⚠️", *_]}:
            return NoteKind.WARNING
        case {"say": message} if message in _KINDS:
            return _KINDS[message]
        case {"say": _, "with": values} | {"join": [{"with": values}, *_]}:
            return NoteKind.INPUT if _OF_INPUTS.intersection(values) else NoteKind.PLAIN
    return NoteKind.PLAIN
