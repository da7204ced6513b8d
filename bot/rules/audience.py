"""Who may see a text. Words go no further than they were said.

A question's audience is fixed when it arrives: its asker alone, a DM, or a channel. Whatever
passes words on, to a person, an app, an annotation or the report, asks here first.
"""

from collections.abc import Sequence
from dataclasses import replace

from bot.language.text import fold
from bot.records.answer import Answer
from bot.records.note import NoteKind, kind_of
from bot.records.question import Person, Place, Privacy, Question, Remark
from bot.rules.access import is_denied
from bot.rules.policy import Access

LONGEST_PREFILL = 1200  # How much of a question the form for its correction starts with.


def in_a_dm(place: Place) -> bool:
    """A place that is not yet known to be a channel counts as a DM."""
    return place.is_dm or place.group_dm is None


def is_public(question: Question) -> bool:
    """Whether its answer is for a channel."""
    return not (question.private or in_a_dm(question.place))


def sees_answer(question: Question, person: Person) -> bool:
    """This and `sees_question` are for a person who is in the question's place."""
    return not question.private or question.is_by(person)


def sees_question(question: Question, person: Person) -> bool:
    return question.privacy is Privacy.OPEN or question.is_by(person)


def as_shown(question: Question) -> Question:
    """Posting a private answer shows its heading, and nothing else of the question."""
    if question.privacy is not Privacy.POSTED:
        return question
    return replace(question, text=question.gist, values={}, attachments=(), replied=None)


def quotable(question: Question) -> Question | None:
    """As much as may be repeated outside its place: in the report, or as an annotation."""
    return as_shown(question) if is_public(question) else None


def notes_shown(answer: Answer) -> list[str]:
    posted = answer.question.privacy is Privacy.POSTED
    return [note for note in answer.notes if not (posted and kind_of(note) is NoteKind.INPUT)]


def suggestions_shown(answer: Answer) -> list[str]:
    """The app made them from the whole conversation, so Post leaves them out."""
    return [] if answer.question.privacy is Privacy.POSTED else answer.suggestions


def asked_again(question: Question) -> Question:
    """What was asked in private is asked again in private, even if its answer was posted."""
    privacy = Privacy.OPEN if question.privacy is Privacy.OPEN else Privacy.PRIVATE
    return replace(question, privacy=privacy, origin=question.origin.resent)


def visible_turns(turns: Sequence[Answer], question: Question) -> list[Answer]:
    """A private turn counts only for its asker's next private question."""
    return [
        turn
        for turn in turns
        if not turn.question.private or (question.private and turn.question.is_by(question.asker))
    ]


def own_turns(turns: Sequence[Answer], question: Question) -> list[Answer]:
    """The asker's conversation with the question's app. Their private turns are a second one."""
    return [
        turn
        for turn in turns
        if turn.question.is_by(question.asker)
        and turn.question.app == question.app
        and (turn.question.privacy is Privacy.OPEN) == (question.privacy is Privacy.OPEN)
    ]


def branches_off(question: Question, above: Answer) -> bool:
    """A thread in a DM goes on from the answer above it alone, and not from the whole DM."""
    place = question.place
    return bool(place.direct and place.parent) and above.question.thread == place.channel


def may_go_on_from(turn: Answer) -> bool:
    """An app remembers what it wrote, so it must not go on from a text that the asker never saw."""
    replaced = turn.question.watched and turn.desk and turn.desk.edited
    return not (turn.outcome.unseen or replaced)


def may_tell_turn(turn: Answer, question: Question) -> bool:
    """What was said to one app in private or in a DM is never told to another."""
    confidential = turn.question.private or in_a_dm(question.place)
    return turn.question.app == question.app or not confidential


def may_tell_message(remark: Remark, place: Place) -> bool:
    """For a message that is not known to be a turn with this app, and so may be another's."""
    return not (place.direct or (in_a_dm(place) and remark.involves_bot))


def may_tell_words_of(person: Person, rules: tuple[Access, ...]) -> bool:
    return not is_denied(rules, person)


def repeats(wording: str, question: Question) -> bool:
    """Whether a correction's wording holds the question word for word."""
    typed = question.text or max(map(str, question.values.values()), key=len, default="")
    theirs = filter(None, map(_plain, (typed[:LONGEST_PREFILL], question.gist)))
    # A keyword or two inside a longer wording are not their question.
    return any(
        it == _plain(wording) or (len(it.encode()) > 20 and it in _plain(wording)) for it in theirs
    )


def _plain(text: str) -> str:
    return " ".join(fold(text).split())
