"""One app or version, and one run of it by the same road as in a chat."""

import asyncio
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal, Protocol, runtime_checkable

import httpx

from adapters.dify.versions import WrongVersion
from askrelay.backends import build_app, meet
from askrelay.compare.cases import Case, digest
from askrelay.config.config import Config
from askrelay.config.environment import suggestion
from bot import errors
from bot.answering.generation import Generation
from bot.answering.preparation import Preparation, check
from bot.apps import App
from bot.language.text import fold, listing
from bot.markdown.reasoning import hide_reasoning
from bot.records.answer import Answer
from bot.records.backend import Request
from bot.records.lifecycle import State
from bot.records.note import STOPPED, NoteKind, kind_of
from bot.records.question import Attachment, Person, Place, Question
from bot.records.review import Desk
from bot.rules.policy import Policy

USER = "askrelay-compare"
_ASKER = Person("terminal", "local", USER, USER)
# Failures that say nothing about the app's answer to this question.
_OUTAGES = (errors.Unreachable, errors.OutOfQuota, errors.BadKey, errors.ModelUnavailable)

Status = Literal["answered", "failed", "waiting", "annotation"]


@runtime_checkable
class RunsVersions(Protocol):
    def pin(self, version: str) -> None:
        """Run this published version from now on, or with "" the current one."""


@dataclass(frozen=True)
class Reply:
    status: Status
    text: str
    # Why it is no answer, or what is missing from it.
    note: str = ""
    seconds: float = 0.0
    tokens: int = 0
    cost: Decimal = Decimal(0)
    currency: str = ""
    # Whether it failed because its server or its model could not be used.
    outage: bool = False
    # Whether a limit or a filter ended it early.
    cut_short: bool = False


@dataclass(frozen=True, eq=False)
class Entrant:
    """OLD, NEW or the judge."""

    name: str  # As it was typed.
    app: App
    version: str
    settings: Policy
    # Changes with the app's settings, key or version.
    identity: str

    def problem_with(self, case: Case) -> str:
        """Why it would refuse the question, as far as that is known without a run."""
        try:
            check(self.app, self._question(case), self.settings.limits)
        except errors.Refusal as refusal:
            return f"{self.name}: {refusal}"
        return ""

    async def ask(self, case: Case, *, with_images: bool = True) -> Reply:
        """Links to images in the text go along as files, unless `with_images` is off."""
        # The desk is where a generation notes that its text was an annotation's.
        answer = _Answer(self._question(case), USER, desk=Desk())
        preparation = Preparation(self.app, answer.question, USER, self.settings.limits)

        async def prepare() -> Request:
            request = await preparation.request(_no_download)
            return request if with_images else replace(request, files=())

        generation = Generation(answer, self.app, self.settings, save=lambda: None)
        running = asyncio.create_task(generation.run(prepare))
        try:
            await asyncio.wait([running])
        finally:
            answer.end(State.STOPPED, STOPPED)  # After Ctrl-C, this stops the backend too.
            await running
        if isinstance(answer.cause, WrongVersion):
            raise errors.Refusal(f"{self.name}: {answer.cause}")
        return _reply(answer)

    def _question(self, case: Case) -> Question:
        place = Place("", direct=True)
        return Question("", _ASKER, place, self.app.name, case.text, dict(case.inputs))


async def open_entrant(typed: str, config: Config, http: httpx.AsyncClient) -> Entrant:
    given, at, version = typed.partition("@")
    if not (name := {fold(name): name for name in config.apps}.get(fold(given))):
        meant = suggestion(given, config.apps) or f" The apps are: {listing(config.apps)}."
        raise errors.ConfigError(f"There is no app called {given}.{meant}")
    version = fold(version)
    if at and not version:
        raise errors.Refusal(f"{typed} has no version's ID after the @. Add it, or drop the @.")
    app = build_app(name, config, http)
    await meet(app, config)
    if isinstance(app.backend, RunsVersions) and not app.trouble:
        try:
            app.backend.pin(version)
        except errors.Refusal as refusal:
            raise errors.Refusal(f"{typed}: {refusal}") from None
        if not app.profile.streams:  # Pinning may have made it stream.
            await app.refresh()
    elif version and not app.trouble:
        raise errors.Refusal(
            f"{typed}: only Dify's chatflows and workflows have versions. Compare two apps instead."
        )
    if app.trouble:
        raise errors.RelayError(f"{name} is not ready. {app.trouble.explained}")
    spec = config.apps[name]
    key = config.env.get(spec.api_key_env or "", "")
    identity = digest(name, version, spec.model_dump_json(), key)
    return Entrant(typed, app, version, config.settings, identity)


class _Answer(Answer):
    """An answer that keeps the error that it failed with."""

    cause: Exception | None = None

    def fail(self, error: Exception) -> None:
        if not self.ended:
            self.cause = error
        super().fail(error)


def _reply(answer: _Answer) -> Reply:
    text = hide_reasoning(answer.text, finished=True)[0]
    notes = [str(note) for note in answer.notes if kind_of(note) is NoteKind.WARNING]
    cut_short = answer.state is State.DONE and bool(notes)
    status: Status = "answered"
    if answer.pause:
        status, notes = "waiting", ["It waits for a person to fill in a form."]
    elif answer.state is not State.DONE:
        status, notes = "failed", [f"It failed. {answer.cause or 'It was stopped at the server.'}"]
    elif answer.desk and answer.desk.checked:
        status = "annotation"
        notes = ["A stored reply answered, not the model: an annotation, or input moderation."]
    elif answer.files:
        notes.append(f"Its files are not compared: {listing(f.name for f in answer.files)}.")
    elif not text.strip():
        status, notes = "failed", ["It gave an empty answer.", *notes]
    usage, outage = answer.usage, isinstance(answer.cause, _OUTAGES)
    figures = answer.seconds or 0.0, usage.tokens, usage.cost, usage.currency
    return Reply(status, text, " ".join(notes), *figures, outage, cut_short)


async def _no_download(file: Attachment, limit: int) -> bytes:
    raise errors.Refusal("A comparison's questions have no files.")
