"""Answers, questions and votes as rows, and back."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Row, and_

from bot.language.phrases import Phrase
from bot.records.answer import Answer, Turn
from bot.records.backend import Output, Pause, Rating, Usage
from bot.records.lifecycle import Outcome, State
from bot.records.note import NoteKind, kind_of, note
from bot.records.question import Question
from bot.records.rating import Mark
from bot.records.review import Desk
from storage.formats import current_question, earlier_kind
from storage.tables import COST_UNIT, answers


@dataclass
class Details:
    """The fields of an answer that no query needs, and that most answers lack."""

    ended_at: float = 0.0
    turn: Turn | None = None
    pause: Pause | None = None
    outputs: list[Output] = field(default_factory=list)
    posted: list[str] = field(default_factory=list)
    suggestions: list[str] = field(default_factory=list)
    desk: Desk | None = None
    labels: dict[str, str] = field(default_factory=dict)
    inline_files: dict[str, str] = field(default_factory=dict)


# Leaves out helpers' corrections, which are stored as answers though nobody asked the app.
IS_ASKED = and_(*(answers.c.outcome != it.value for it in Outcome if it.by_a_helper))
_QUESTION, _DETAILS = TypeAdapter(Question), TypeAdapter(Details)
TEXTS = TypeAdapter(list[str])


def workspace_of(answer: Answer) -> str:
    return f"{answer.question.asker.platform}:{answer.question.asker.workspace}"


def fixed(answer: Answer) -> dict[str, Any]:
    return {
        "id": answer.id,
        "app": answer.question.app,
        "workspace": workspace_of(answer),
        "channel": answer.question.place.channel,
        "asker": answer.question.asker.id,
        "backend_user": answer.user,
        "asked_at": answer.asked_at,
    }


def changing(answer: Answer, owner: int) -> dict[str, Any]:
    goes_on = not answer.closed or answer.pause or answer.amendable
    return {
        "state": answer.state.value,
        "error": answer.error,
        "tokens": answer.usage.tokens,
        "cost": int(answer.usage.cost * COST_UNIT),
        "currency": answer.usage.currency,
        "first_text_seconds": answer.first_text_seconds,
        "seconds": answer.seconds,
        "posting": answer.posting,
        "closed": answer.closed,
        "owner": owner,
        "task": answer.task,
        "message": answer.message,
        "link": answer.link,
        "pages": list(answer.pages),
        "notes": list(answer.notes),
        "question": dump_question(answer.question),
        "address": answer.address if goes_on else "",
        "text": answer.text if goes_on or answer.turn or answer.question.private else "",
        "thread": answer.question.thread if answer.turn else None,
        "details": _dump_details(answer),
        "outcome": answer.outcome.value,
        "expires_at": answer.pause and answer.pause.expires_at,
    }


def _dump_details(answer: Answer) -> str:
    kept = answer.turn or answer.pause or answer.outputs or answer.posted or answer.desk
    details = {name: getattr(answer, name) for name in Details.__annotations__} if kept else {}
    if recipes := _recipes(answer.notes):
        details |= recipes | {"kinds": list(map(kind_of, answer.notes))}
    return _json(details) if details else ""


def dump_question(question: Question) -> str:
    replied = question.replied.unread if question.replied else ()
    return _json(vars(question) | _recipes([*question.unread, *replied]))


def _recipes(texts: Iterable[str]) -> dict[str, Any]:
    """Phrases are stored in English, and beside that how to say them in another language."""
    recipes = [text.recipe for text in texts if isinstance(text, Phrase)]
    return {"phrases": recipes} if recipes else {}


def _phrased(texts: Iterable[str], record: dict[str, Any]) -> list[str]:
    phrases: dict[str, str] = {
        phrase: phrase for phrase in map(Phrase.of, record.get("phrases", ()))
    }
    return [phrases.get(text, text) for text in texts]


def _notes(texts: Iterable[str], details: dict[str, Any]) -> list[str]:
    phrased = _phrased(texts, details)
    kinds = map(NoteKind, details["kinds"]) if "kinds" in details else map(earlier_kind, phrased)
    pairs = zip(kinds, phrased, strict=True)
    return [text if kind is NoteKind.PLAIN else note(kind, text) for kind, text in pairs]


def _json(record: dict[str, Any]) -> str:
    # The json module escapes what a database would refuse: NUL, and half a surrogate pair.
    return json.dumps(record, default=vars, separators=(",", ":"))


def load_question(stored: str) -> Question:
    question = _QUESTION.validate_python(record := current_question(json.loads(stored)))
    if replied := question.replied:
        replied = replace(replied, unread=tuple(_phrased(replied.unread, record)))
    return replace(question, replied=replied, unread=tuple(_phrased(question.unread, record)))


def load_answer(row: Row[Any]) -> Answer:
    details = json.loads(row.details or "{}")
    answer = Answer(
        question=load_question(row.question),
        user=row.backend_user,
        id=row.id,
        asked_at=float(row.asked_at),
        state=State(row.state),
        notes=_notes(TEXTS.validate_python(row.notes), details),
        error=row.error,
        task=row.task,
        message=row.message,
        usage=Usage(int(row.tokens), Decimal(row.cost) / COST_UNIT, row.currency),
        first_text_seconds=row.first_text_seconds and float(row.first_text_seconds),
        seconds=row.seconds and float(row.seconds),
        address=row.address,
        pages=TEXTS.validate_python(row.pages),
        link=row.link,
        posting=row.posting,
        closed=row.closed,
        outcome=Outcome(row.outcome),
        **vars(_DETAILS.validate_python(details)),
    )
    answer.append(row.text)
    return answer


def load_mark(row: Row[Any]) -> Mark:
    return Mark(row.voter, row.message, row.emoji, Rating(row.rating), float(row.at), row.standing)
