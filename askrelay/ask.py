"""`askrelay ask`: one answer in the terminal, by the same road as in chat."""

import asyncio
import mimetypes
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from adapters.http import new_client
from askrelay.backends import build_app, meet
from askrelay.config.config import Config
from askrelay.config.environment import read_bytes, suggestion
from bot.answer import Answer, State
from bot.answering.generation import Generation
from bot.answering.preparation import Preparation, check
from bot.apps import App
from bot.asking.inline import split_inputs
from bot.errors import ConfigError, MissingInputs, Refusal
from bot.forms import fold
from bot.markdown.reasoning import hide_reasoning
from bot.questions import Attachment, Person, Place, Question
from bot.text import megabytes

_ASKER = Person("terminal", "local", "operator", "Operator")
# A model's text must not be able to drive the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


async def ask(config: Config, words: Sequence[str], files: Sequence[Path]) -> bool:
    """True if the answer was completed. Its text goes to stdout, and its notes to stderr."""
    names = {fold(name): name for name in config.apps}
    if len(words) == 2 and fold(words[0]) not in names and " " in words[1]:
        raise ConfigError(f"There is no app called {words[0]}.{suggestion(words[0], config.apps)}")
    named = len(words) > 1 and fold(words[0]) in names
    name = words[0] if named else config.settings.default_app or next(iter(config.apps))
    async with new_client() as http:
        app = build_app(names[fold(name)], config, http)
        await meet(app, config)
        if app.trouble:
            raise app.trouble
        values, text = split_inputs(" ".join(words[named:]), app.profile.form)
        attachments = tuple(
            Attachment(f.name, str(f), f.stat().st_size, mimetypes.guess_type(f)[0] or "")
            for f in files
        )
        question = Question("", _ASKER, Place(""), app.name, text, values, attachments)
        try:
            check(app, question, config.settings.limits)
        except MissingInputs as missing:
            example = " ".join(f"{name}=…" for name in missing.problems)
            raise Refusal(f"{missing} Start the text with {example}") from None
        return await _answer(app, question, config)


async def _answer(app: App, question: Question, config: Config) -> bool:
    answer = Answer(question, _ASKER.key)
    preparation = Preparation(app, question, answer.user, config.settings.limits)
    generation = Generation(answer, app, config.settings, save=lambda: None)
    generating = asyncio.create_task(generation.run(lambda: preparation.request(_read)))
    try:
        await _print(answer)
    finally:
        answer.end(State.STOPPED, "Stopped.")  # After Ctrl-C, this stops the backend too.
        await generating
    for note in (*preparation.notes, *answer.notes):
        print(_CONTROL.sub("", note), file=sys.stderr)
    return answer.state is State.DONE


async def _print(answer: Answer) -> None:
    printed, ended = "", False
    while not ended:
        await answer.changed.wait()
        answer.changed.clear()
        ended = answer.ended
        text = _CONTROL.sub("", hide_reasoning(answer.text, finished=ended)[0])
        if not text.startswith(printed):
            print("\n[The app replaced the text above.]", flush=True)
            printed = ""
        print(text[len(printed) :], end="", flush=True)
        printed = text
    if printed and not printed.endswith("\n"):
        print()
    elif not printed and answer.state is State.DONE:
        answer.notes.insert(0, "The app gave an empty answer.")


async def _read(file: Attachment, limit: int) -> bytes:
    if file.size > limit:
        raise Refusal(f"{file.name} is over the limit of {megabytes(limit)}.")
    return read_bytes(Path(file.url))
