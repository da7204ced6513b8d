"""Reads a backend's stream into an answer, and never waits for the answer to be shown."""

import asyncio
import logging
import math
import random
from collections.abc import Awaitable, Callable
from contextlib import aclosing

from bot.answer import Answer, State, nap
from bot.apps import App
from bot.backend import (
    MOST_AUDIO,
    Audio,
    Delta,
    Event,
    Finished,
    Replace,
    Request,
    Started,
    Stops,
    Usage,
)
from bot.budget import now
from bot.errors import BackendError, Busy, Refusal, RelayError, Unreachable
from bot.policy import Policy
from bot.text import duration, shorten

log = logging.getLogger(__name__)

RETRIES = 3
CHARACTERS_PER_TOKEN = 4
LAST_WORDS = 3.0  # After a stop, Dify still reports the tokens that it used.
AUDIO_SECONDS = 30.0
_ENDINGS = {
    "complete": "",
    "length": "⚠️ Cut short: the model reached its limit of tokens.",
    "filter": "⚠️ The provider's content filter ended this answer.",
}


class TimedOut(RelayError):
    pass


class TooLong(RelayError):
    pass


class Generation:
    def __init__(
        self, answer: Answer, app: App, policy: Policy, save: Callable[[], object]
    ) -> None:
        self._answer, self._app, self._policy, self._save = answer, app, policy, save
        self.audio = bytearray()
        # When the backend was last heard from. Preparing files is not its silence.
        self._heard = math.inf
        self._prompt_length = 0
        # Whether the backend may be generating, and billing, for us.
        self._open = False
        self._settled = asyncio.Event()

    async def run(self, prepare: Callable[[], Awaitable[Request]]) -> None:
        """Ends the answer one way or another, and leaves nothing running at the backend."""
        reading = asyncio.create_task(self._read(prepare))
        try:
            await self._watch()
            if self._answer.state is State.DONE:
                await asyncio.wait([reading], timeout=AUDIO_SECONDS)
            elif self._open and isinstance(self._app.backend, Stops) and self._app.profile.streams:
                # A task cannot be stopped until its first event has named it.
                await nap(self._policy.limits.stall_seconds, unless=self._settled)
                await stop(self._app, self._answer)
                await asyncio.wait([reading], timeout=LAST_WORDS)
        finally:
            if not reading.done():
                self.audio.clear()
            reading.cancel()
            await asyncio.wait([reading])
        if self._answer.length and not self._answer.usage.tokens:
            # Unreported is not free, or stopping in time would be a way round every budget.
            characters = self._prompt_length + self._answer.length
            self._answer.usage = Usage(math.ceil(characters / CHARACTERS_PER_TOKEN))

    async def _watch(self) -> None:
        answer, limits = self._answer, self._policy.limits
        deadline = now() + limits.answer_seconds
        stall = limits.stall_seconds if self._app.profile.streams else limits.answer_seconds
        while not answer.ended:
            if now() >= deadline:
                late = f"The answer was not done after {duration(limits.answer_seconds)}."
                answer.fail(TimedOut(f"{late} Try again, or ask for less."))
            elif now() >= self._heard + stall:
                answer.fail(TimedOut(f"{self._app.name} fell silent for {duration(stall)}."))
            await nap(min(deadline, self._heard + stall, now() + stall) - now(), unless=answer.over)

    async def _read(self, prepare: Callable[[], Awaitable[Request]]) -> None:
        try:
            request = await prepare()
            self._prompt_length = sum(
                len(str(v)) for v in (request.query, *request.inputs.values())
            )
            self._save()
            await self._stream_with_retries(request)
        except BackendError as error:
            log.warning("%s failed: %s (%s)", self._app.name, error, error.detail)
            self._answer.fail(error)
        except Refusal as error:
            self._answer.fail(error)
        except Exception:
            log.exception("Unexpected error")
            self._answer.fail(RelayError("Something went wrong in the bot. Its log says what."))
        finally:
            self._settled.set()

    async def _stream_with_retries(self, request: Request) -> None:
        answer, failures, pause = self._answer, 0, 0.5
        patience = now() + self._policy.limits.queue_seconds
        while not answer.ended:
            self._heard, self._open = now(), True
            try:
                async with aclosing(self._app.backend.generate(request)) as events:
                    async for event in events:
                        self._take(event)
                return
            except Unreachable as error:
                busy = isinstance(error, Busy)
                failures += not busy
                if not self._may_repeat(busy) or failures > RETRIES or now() + pause > patience:
                    raise
                log.info("%s will be asked again: %s (%s)", self._app.name, error, error.detail)
                if busy:
                    answer.wait_for(f"{shorten(self._app.name, 32)} is busy. Waiting for a turn…")
            await stop(self._app, answer)
            answer.task, answer.message, self._open = "", "", False
            self._settled.clear()
            self._heard = now() + pause
            await nap(pause * random.uniform(0.75, 1), unless=answer.over)
            pause = min(pause * 2, 5.0)

    def _may_repeat(self, refused_as_busy: bool) -> bool:
        """Only if nothing has come of the last try. Without a stream, that cannot be known."""
        profile = self._app.profile
        if self._answer.first_text_seconds is not None:
            return False
        return refused_as_busy or (profile.streams and not profile.has_effects)

    def _take(self, event: Event) -> None:
        answer = self._answer
        self._heard = now()
        match event:
            case Delta(text) if not answer.ended:
                answer.append(text)
            # Moderation has its last word at the end of a stream, even of a stopped one.
            case Replace(text) if not answer.ended or not text.startswith(answer.raw_text):
                answer.replace(text)
            case Started(task, message):
                answer.task, answer.message = task, message
                self._settled.set()
                self._save()
            case Audio(content):
                self.audio += content
                if len(self.audio) > MOST_AUDIO:
                    self.audio.clear()
                    raise BackendError("The app sent more audio than can be posted.")
            case Finished():
                self._finish(event)
        if answer.length > (most := self._policy.limits.answer_characters):
            answer.replace(answer.raw_text[:most])
            answer.fail(TooLong(f"Cut short at the limit of {most:,} characters."))

    def _finish(self, event: Finished) -> None:
        answer = self._answer
        answer.usage, self._open = event.usage, False
        if answer.ended:
            return
        answer.end(State.DONE, _ENDINGS[event.reason])
        if sources := list(dict.fromkeys(event.sources)):
            answer.notes.append("Sources: " + " · ".join(shorten(name, 80) for name in sources))
        if self._policy.answers.show_usage:
            usage = event.usage
            cost = f" · {usage.cost.normalize():f} {usage.currency}" if usage.cost else ""
            answer.notes.append(f"{usage.tokens:,} tokens{cost} · {answer.seconds:.1f} s")
        if self._app.profile.disclaimer:
            answer.notes.append(self._app.profile.disclaimer)


async def stop(app: App, answer: Answer) -> None:
    """Dify goes on generating after a disconnect, so giving up has to be said."""
    if not answer.task or not isinstance(app.backend, Stops):
        return
    for pause in (0, 0.5, 2, 5):
        await asyncio.sleep(pause)
        try:
            return await app.backend.stop(answer.task, answer.user)
        except BackendError as error:
            log.warning("%s did not take the stop: %s (%s)", app.name, error, error.detail)
            if not isinstance(error, Unreachable):
                return
