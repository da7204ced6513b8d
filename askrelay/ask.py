"""`askrelay ask`: one answer in the terminal, by the same road as in chat."""

import asyncio
import locale
import mimetypes
import os
import re
import sys
from collections.abc import Coroutine, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, TextIO

import typer

from adapters.http import new_client
from askrelay.backends import build_app, meet
from askrelay.config.config import Config
from askrelay.config.environment import read_bytes, suggestion
from askrelay.piped import Piped
from bot.answering.context import Context
from bot.answering.generation import Generation
from bot.answering.preparation import Preparation, check
from bot.apps import App
from bot.asking.inline import split_inputs
from bot.errors import ConfigError, MissingInputs, Refusal, TimedOut
from bot.language.text import fold, listing, megabytes
from bot.markdown.reasoning import hide_reasoning
from bot.records.answer import Answer, Turn, WaitingFile
from bot.records.backend import Decision, Pause
from bot.records.form import Field, Value
from bot.records.lifecycle import State
from bot.records.note import STOPPED
from bot.records.question import Attachment, Person, Place, Question

_ASKER = Person("terminal", "local", "operator", "Operator")
# A model's text must not be able to drive the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# It may turn out to be a link to one of the app's files, which is then taken out of the text.
_LINK_SO_FAR = re.compile(r"(?:!?\[[^\[\]\n]{0,200}(?:\](?:\([^)\s]*)?)?|(?:https?:|/files/)\S*)\Z")


async def ask(
    config: Config,
    words: Sequence[str],
    files: Sequence[Path],
    conversation: str = "",
    stdin: TextIO | None = None,
) -> bool:
    """True if the answer was completed. Its text goes to stdout, and its notes to stderr."""
    names = {fold(name): name for name in config.apps}
    if len(words) == 2 and fold(words[0]) not in names and " " in words[1]:
        raise ConfigError(f"There is no app called {words[0]}.{suggestion(words[0], config.apps)}")
    # Only at the end, so that `ask what is 5 - 3` stays a question.
    dash = bool(words) and words[-1] == "-"
    words = words[:-1] if dash else words
    pipe = Piped(stdin, config.settings.limits.input_characters)
    piped = await pipe.text(demanded=dash, attached=files, locale=_locale())
    if dash and not piped:
        raise Refusal("The - stands for text on stdin, and none came.")
    if not (words or piped or files):
        raise Refusal("There is nothing to ask. Give some text, pipe it in, or attach a --file.")
    named = len(words) > (0 if piped or files else 1) and fold(words[0]) in names
    name = words[0] if named else config.default_app
    async with new_client() as http:
        app = build_app(names[fold(name)], config, http)
        await meet(app, config)
        if app.trouble:
            raise app.trouble
        if conversation and not app.profile.remembers:
            raise ConfigError(
                f"--conversation needs a Dify chat, chatflow or agent app, not {app.name}."
            )
        values, text = split_inputs(" ".join(words[named:]), app.profile.form)
        text = "\n\n".join(filter(None, [text, piped]))
        attachments = tuple(
            Attachment(f.name, str(f), f.stat().st_size, mimetypes.guess_type(f)[0] or "")
            for f in files
        )
        asker = replace(_ASKER, locale=_locale())
        question = Question("", asker, Place("", direct=True), app.name, text, values, attachments)
        try:
            check(app, question, config.settings.limits)
        except MissingInputs as missing:
            example = " ".join(f"{name}=…" for name in missing.problems if name)
            raise Refusal(f"{missing}{example and ' Start the text with '}{example}") from None
        completed = await _answer(app, question, config, conversation)
    if pipe.came_late:
        raise TimedOut("Text came on stdin too late, so the app never saw it. End with - to wait.")
    return completed


async def _answer(app: App, question: Question, config: Config, conversation: str) -> bool:
    answer = Answer(question, _ASKER.key, turn=Turn() if app.profile.remembers else None)
    preparation = Preparation(app, question, answer.user, config.settings.limits)
    generation = partial(Generation, answer, app, config.settings, save=lambda: None)
    prepare = partial(preparation.request, _read, Context(conversation=conversation))
    printed = await _follow(answer, generation().run(prepare), "")
    while answer.pause and (decision := _decision(answer.pause)):
        answer.reopen()
        printed = await _follow(answer, generation().resume(decision), printed)
    notes = [*preparation.notes, *answer.notes, *[await _keep(file) for file in answer.files]]
    if answer.pause:
        notes.append("The app is waiting for a decision, which needs a terminal or a chat.")
    elif not (printed or answer.files) and answer.state is State.DONE:
        notes.insert(0, "The app gave an empty answer.")
    notes += [f"You could ask: {suggestion}" for suggestion in answer.suggestions]
    if answer.turn and answer.turn.conversation:
        notes.append(f"To follow up, add --conversation {answer.turn.conversation}")
    for note in notes:
        print(_CONTROL.sub("", note), file=sys.stderr)
    return answer.state is State.DONE


async def _follow(answer: Answer, work: Coroutine[Any, Any, None], printed: str) -> str:
    """Print the text as it grows beyond `printed`, and return all of it."""
    working, ended = asyncio.create_task(work), False
    try:
        while not ended:
            await answer.changed.wait()
            answer.changed.clear()
            ended = answer.ended
            text = _CONTROL.sub("", hide_reasoning(answer.text, finished=ended)[0])
            if not ended and (link := _LINK_SO_FAR.search(text, len(printed))):
                text = text[: link.start()]
            if not text.startswith(printed):
                print("\n[The app replaced the text above.]", flush=True)
                printed = ""
            print(text[len(printed) :], end="", flush=True)
            printed = text
    finally:
        answer.end(State.STOPPED, STOPPED)  # After Ctrl-C, this stops the backend too.
        await working
    if printed and not printed.endswith("\n"):
        print()
    return printed


def _locale() -> str:
    """As a chat platform would name it: zh-CN for zh_CN.UTF-8."""
    named = (os.environ.get(name) for name in ("LC_ALL", "LC_MESSAGES", "LANG"))
    found = next(filter(None, named), None) or locale.getlocale()[0] or ""
    return "" if found.startswith(("C", "POSIX")) else re.split("[.@]", found)[0].replace("_", "-")


def _decision(pause: Pause) -> Decision | None:
    if not (sys.stdin and sys.stdin.isatty()):
        return None
    choices = {fold(choice.label): choice for choice in pause.choices}
    inputs = {field.name: _typed_value(field) for field in pause.fields}
    offer, typed = _CONTROL.sub("", listing([c.label for c in pause.choices], "or")), ""
    while fold(typed) not in choices:
        typed = typer.prompt(offer, err=True)
    return Decision(_ASKER.key, choices[fold(typed)].id, inputs)


def _typed_value(field: Field) -> Value:
    """Ask until the field takes what is typed. A choice lists its options."""
    options = f" ({' / '.join(field.options)})" if field.options else ""
    prompt, default = _CONTROL.sub("", field.label + options), field.default or ""
    while True:
        try:
            return field.read(
                typer.prompt(prompt, None if field.needs_value else default, err=True)
            )
        except ValueError as problem:
            print(_CONTROL.sub("", str(problem)), file=sys.stderr)


async def _keep(file: WaitingFile) -> str:
    """In a folder of its own, so that an app's name for a file can replace nobody's."""
    path = Path(mkdtemp(prefix="askrelay-")) / file.name.lstrip(".")
    async with file.loaded() as whole:
        path.write_bytes(whole.content)
    return f"Saved {path}"


async def _read(file: Attachment, limit: int) -> bytes:
    if file.size > limit:
        raise Refusal(f"{file.name} is over the limit of {megabytes(limit)}.")
    return read_bytes(Path(file.url))
