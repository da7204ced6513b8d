"""The follow-up questions that an app suggests for an answer."""

import asyncio
import logging

from bot.apps import App
from bot.errors import BackendError
from bot.language.text import clean
from bot.ports.backend import Suggests
from bot.records.answer import Answer
from bot.rules.policy import Answers

log = logging.getLogger(__name__)

SUGGESTION_SECONDS = 15.0
MOST_SUGGESTIONS = 3


async def suggest(answer: Answer, app: App, settings: Answers) -> None:
    wanted = settings.suggest_follow_ups and app.profile.suggests and not answer.question.watched
    if not (wanted and answer.turn and answer.message and isinstance(app.backend, Suggests)):
        return
    try:
        async with asyncio.timeout(SUGGESTION_SECONDS):
            found = await app.backend.suggest(answer.message, answer.user)
    except (BackendError, TimeoutError) as error:
        log.warning("%s suggested no follow-ups: %r", app.name, error)
    else:
        questions = filter(None, (clean(question).strip() for question in found))
        answer.suggestions = list(dict.fromkeys(questions))[:MOST_SUGGESTIONS]
