"""Reads a backend's stream into an answer, and never waits for the answer to be shown."""

import asyncio
import logging
import math
import random
import time
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import ExitStack, aclosing
from dataclasses import replace
from functools import partial

from bot.answering import endings
from bot.answering.incoming import IncomingText
from bot.answering.speech import StreamedAudio
from bot.answering.suggestions import suggest
from bot.answering.waiting import WorkerWait
from bot.apps import App
from bot.errors import (
    UNEXPECTED,
    AppBroken,
    BackendError,
    BadRequest,
    Busy,
    GenerationFailed,
    NotFound,
    Refusal,
    Rejected,
    RelayError,
    TimedOut,
    Unreachable,
)
from bot.language.phrases import say, say_n
from bot.language.text import clean, duration, listing
from bot.pacing.budget import now
from bot.ports.backend import Pauses, Stops
from bot.records.answer import Answer
from bot.records.backend import (
    Audio,
    Decision,
    Delta,
    Event,
    Finished,
    Output,
    Pause,
    Queued,
    Replace,
    Request,
    Resumed,
    Started,
    Step,
    Usage,
)
from bot.records.lifecycle import State
from bot.records.note import NoteKind, note
from bot.rules.policy import Policy
from bot.tasks import backoff, retry_briefly, wait_up_to

log = logging.getLogger(__name__)

RETRIES = 3
CHARACTERS_PER_TOKEN = 4
LAST_WORDS = 3.0  # After a stop, Dify still reports the tokens that it used.
AUDIO_SECONDS = 30.0
STOP_SECONDS = 1.0  # A stop that takes longer is waiting for a place at the server.
ELSEWHERE = say("It was answered elsewhere.")


class TooLong(RelayError):
    pass


class Generation:
    def __init__(
        self, answer: Answer, app: App, policy: Policy, save: Callable[[], object]
    ) -> None:
        self._answer, self._app, self._policy, self._save = answer, app, policy, save
        self.audio = StreamedAudio(answer)
        # When the backend was last heard from. Time spent preparing files does not count.
        self._heard = math.inf
        self._prompt_length = 0
        # Whether the backend may be generating, and billing, for us.
        self._open = False
        self._settled = asyncio.Event()
        self._wait = WorkerWait(answer, app, policy.limits.queue_seconds)
        self._conversation = ""
        # After a pause: the form's text, and all the text up to its end.
        self._form = self._before_resuming = ""
        self._text = IncomingText(answer, app.backend, policy.limits.attachment_bytes)
        self._outputs = self._text.outputs

    async def run(self, prepare: Callable[[], Awaitable[Request]]) -> None:
        """Ends the answer one way or another, and leaves nothing running at the backend."""
        await self._run_watched(partial(self._ask, prepare))

    async def resume(self, decision: Decision) -> None:
        """The same for the rest of a paused run."""
        await self._run_watched(partial(self._decide, decision))

    async def _run_watched(self, call: Callable[[], Awaitable[None]]) -> None:
        answer = self._answer
        reading = asyncio.create_task(self._read(call))
        try:
            await self._watch()
            if answer.state is State.DONE:
                await asyncio.wait([reading], timeout=AUDIO_SECONDS)
            elif self._open and isinstance(self._app.backend, Stops) and self._app.profile.streams:
                await self._stop(reading)
            await self._close_stream(reading)
            if answer.state is not State.DONE:
                if answer.length:  # A text that was withdrawn stays empty.
                    self._add("", finished=True)
                await self._outputs.collect()
        finally:
            await self._close_stream(reading)
            self._outputs.close()
        if answer.length and not answer.usage.tokens:
            # Estimated, or people could get round every budget by stopping their answers.
            characters = self._prompt_length + answer.length
            answer.usage = Usage(math.ceil(characters / CHARACTERS_PER_TOKEN))
        if answer.state is State.DONE and not answer.question.private:
            await suggest(answer, self._app, self._policy.answers)

    async def _stop(self, reading: asyncio.Task[None]) -> None:
        # A task cannot be stopped until its first event has named it.
        await wait_up_to(self._policy.limits.stall_seconds, unless=self._settled)
        if self._wait.active:
            # The server will run it even if we leave, once an answer ahead of it has ended.
            await wait_up_to(self._policy.limits.answer_seconds, unless=self._settled)
        # A full server takes the stop only once this stream has been closed.
        making_room = asyncio.get_running_loop().call_later(STOP_SECONDS, reading.cancel)
        try:
            await stop(self._app, self._answer)
        finally:
            making_room.cancel()
        await asyncio.wait([reading], timeout=LAST_WORDS)

    async def _close_stream(self, reading: asyncio.Task[None]) -> None:
        if not reading.done():
            self.audio.clear()
            reading.cancel()
            await asyncio.wait([reading])

    async def _watch(self) -> None:
        answer, limits = self._answer, self._policy.limits
        began = now()
        stall = limits.stall_seconds if self._app.profile.streams else limits.answer_seconds
        while not answer.ended:
            deadline = began + limits.answer_seconds + self._wait.seconds
            if now() >= deadline:
                answer.fail(
                    TimedOut(
                        say(
                            "The answer was not done after {time}. Try again, or ask for less.",
                            time=duration(limits.answer_seconds),
                        )
                    )
                )
            elif now() >= self._heard + stall:
                answer.fail(
                    TimedOut(
                        say(
                            "{app} fell silent for {time}.",
                            app=self._app.name,
                            time=duration(stall),
                        )
                    )
                )
            await wait_up_to(
                min(deadline, self._heard + stall, now() + stall) - now(), unless=answer.over
            )

    async def _read(self, call: Callable[[], Awaitable[None]]) -> None:
        try:
            await call()
        except BackendError as error:
            log.warning("%s failed: %s", self._app.name, error.explained)
            self._fail(error)
        except Refusal as error:
            self._answer.fail(error)
        except Exception:
            log.exception("Unexpected error")
            self._answer.fail(RelayError(UNEXPECTED))
        finally:
            self._settled.set()

    def _fail(self, error: BackendError) -> None:
        answer, question = self._answer, self._answer.question
        if isinstance(error, NotFound):
            answer.pause = None
        if not error.reason or answer.ended:
            return answer.fail(error)
        told = say(
            "{app} did not accept the inputs: {reason}", app=self._app.name, reason=error.reason
        )
        if question.private or question.place.direct:
            return answer.fail(Rejected(told))
        answer.rejection = told
        answer.fail(
            Rejected(
                say("{app} did not accept the inputs. The asker is told why.", app=self._app.name)
            )
        )

    async def _ask(self, prepare: Callable[[], Awaitable[Request]]) -> None:
        request = await prepare()
        earlier = (text for turn in request.history for text in (turn.question, turn.answer))
        said = (request.query, *request.inputs.values(), *earlier)
        self._prompt_length = sum(len(str(text)) for text in said)
        self._conversation = request.conversation
        self._save()
        try:
            await self._stream_with_retries(request)
        except (AppBroken, BadRequest, GenerationFailed) as error:
            links = [upload.url for upload in request.files if upload.url]
            if not (links and self._may_repeat(refused=not isinstance(error, GenerationFailed))):
                raise
            # The link may be dead, or lead where the backend cannot go. It stays in the text.
            files = tuple(upload for upload in request.files if not upload.url)
            missed = say("The app did not get the image at {links}.", links=listing(links))
            self._answer.add_note(note(NoteKind.INPUT, missed))
            self._settled.clear()
            await self._stream_with_retries(replace(request, files=files))

    async def _decide(self, decision: Decision) -> None:
        answer, backend = self._answer, self._app.backend
        if not (answer.pause and isinstance(backend, Pauses)):
            raise NotFound(say("This form is no longer the app's. Ask the question again."))
        run = Started(answer.task, answer.message, answer.turn.conversation if answer.turn else "")
        self._heard, self._form = now(), answer.pause.text + "\n\n"
        await self._stream(backend.resume(answer.pause, decision, answer.user, run), decision.note)

    async def _stream(self, events: AsyncGenerator[Event], decided: str = "") -> None:
        clock = asyncio.get_running_loop().time
        with ExitStack() as at_the_server:
            if at_the_server.enter_context(self._wait.place()):
                self._heard, self._open = math.inf, False
                await self._wait.turn()
                if self._answer.ended:
                    return
                self._heard, self._open = clock(), True
            async with aclosing(events):
                async for event in events:
                    if isinstance(event, Queued):
                        self._heard = math.inf
                        self._wait.queued()
                        continue
                    self._wait.started()
                    self._heard = clock()
                    if isinstance(event, Delta):
                        if not self._answer.ended:
                            self._add(event.text)
                    elif isinstance(event, Finished | Pause):
                        at_the_server.close()
                        await self._finish(event)
                    elif isinstance(event, Resumed):
                        self._resumed(ELSEWHERE if event.elsewhere else decided)
                    else:
                        self._take(event)

    async def _stream_with_retries(self, request: Request) -> None:
        answer, failures, tries = self._answer, 0, 0
        patience = now() + self._policy.limits.queue_seconds
        while not answer.ended:
            self._heard, self._open = now(), True
            try:
                return await self._stream(self._app.backend.generate(request))
            except Unreachable as error:
                busy = isinstance(error, Busy)
                failures, tries = failures + (not busy), tries + 1
                pause = backoff(tries, 5)
                if not self._may_repeat(busy) or failures > RETRIES or now() + pause > patience:
                    raise
                log.info("%s will be asked again: %s (%s)", self._app.name, error, error.detail)
                if busy:
                    answer.wait_for(say("{app} is busy. Waiting for a turn…", app=self._app.name))
            await stop(self._app, answer)
            answer.task, answer.message, self._open = "", "", False
            self._settled.clear()
            self._heard = now() + pause
            await wait_up_to(pause * random.uniform(0.75, 1), unless=answer.over)

    def _may_repeat(self, refused: bool) -> bool:
        """Only if the last try had no effect, which cannot be known without a stream."""
        profile = self._app.profile
        if self._answer.first_text_seconds is not None:
            return False
        return refused or (profile.streams and not profile.has_effects)

    def _add(self, text: str, *, finished: bool = False) -> None:
        self._text.add(text, finished=finished)
        self._cut_if_too_long()

    def _take(self, event: Event) -> None:
        answer = self._answer
        match event:
            # Moderation can replace the text at the very end, even after a stop.
            case Replace(text) if not answer.ended or not text.startswith(answer.raw_text):
                kept = self._before_resuming if event.since_pause else self._form
                answer.replace(kept + self._text.replaced(text))
                self._cut_if_too_long()
            case Started():
                self._started(event)
            case Step(name) if self._policy.answers.show_steps:
                answer.work_on(name)
            case Output() if not answer.ended:
                self._outputs.add(event)
            case Audio(content):
                self.audio.add(content)

    def _cut_if_too_long(self) -> None:
        answer = self._answer
        if answer.length > (most := self._policy.limits.answer_characters):
            answer.replace(answer.raw_text[:most])
            answer.fail(
                TooLong(
                    say_n(
                        "Cut short at the limit of {n} character.",
                        "Cut short at the limit of {n} characters.",
                        most,
                    )
                )
            )

    def _started(self, event: Started) -> None:
        answer = self._answer
        answer.task, answer.message = clean(event.task), clean(event.message)
        if answer.turn and event.conversation:
            if self._conversation and self._conversation != event.conversation:
                answer.add_note(say("The app had lost this conversation, so it has started again."))
            answer.turn.conversation = self._conversation = event.conversation
            answer.turn.began = time.time()
        self._settled.set()
        self._save()

    def _resumed(self, decided: str) -> None:
        answer = self._answer
        answer.pause, self._open = None, True
        if decided:
            answer.add_note(decided)
        answer.append("\n\n")
        self._before_resuming = answer.raw_text
        self._settled.set()
        self._save()

    async def _finish(self, event: Finished | Pause) -> None:
        answer = self._answer
        self._open, self._heard = False, math.inf
        if isinstance(event, Finished):
            answer.usage = event.usage.plausible()
        if not answer.ended:
            self._add("", finished=True)
        if isinstance(event, Pause) and not answer.ended:
            self._add("\n\n" * bool(answer.raw_text.strip()) + event.text, finished=True)
        if not answer.ended:
            await self._outputs.collect()
        # A private message may be uneditable, so its suggestions have to come first.
        if isinstance(event, Finished) and answer.question.private and not answer.ended:
            await suggest(answer, self._app, self._policy.answers)
        if answer.ended:
            return
        if isinstance(event, Pause):
            endings.pause(answer, event, self._app)
        else:
            endings.finish(answer, event, self._app, self._policy.answers)


async def stop(app: App, answer: Answer) -> None:
    """Dify goes on generating after a disconnect, so it has to be told to stop."""
    if not answer.task or not isinstance(app.backend, Stops):
        return
    try:
        await retry_briefly(partial(app.backend.stop, answer.task, answer.user), Unreachable, 6)
    except BackendError as error:
        log.warning("%s did not take the stop: %s (%s)", app.name, error, error.detail)
