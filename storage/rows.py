"""Answers and questions as rows, and back."""

import json
from dataclasses import asdict
from decimal import Decimal
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Row

from bot.answer import Answer, State
from bot.backend import Usage
from bot.questions import Question
from storage.tables import COST_UNIT

_QUESTION = TypeAdapter(Question)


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
        "address": "" if answer.closed else answer.address,
        "text": "" if answer.closed and not answer.question.private else answer.text,
    }


def dump_question(question: Question) -> str:
    # The json module escapes what a database would refuse: NUL, and half a surrogate pair.
    return json.dumps(asdict(question), separators=(",", ":"))


def load_question(stored: str) -> Question:
    return _QUESTION.validate_python(json.loads(stored))


def load_answer(row: Row[Any]) -> Answer:
    answer = Answer(
        question=load_question(row.question),
        user=row.backend_user,
        id=row.id,
        asked_at=row.asked_at,
        state=State(row.state),
        notes=row.notes,
        error=row.error,
        task=row.task,
        message=row.message,
        usage=Usage(row.tokens, Decimal(row.cost) / COST_UNIT, row.currency),
        first_text_seconds=row.first_text_seconds,
        seconds=row.seconds,
        address=row.address,
        pages=row.pages,
        link=row.link,
        posting=row.posting,
        closed=row.closed,
    )
    answer.append(row.text)
    return answer
