"""Answers read aloud."""

from bot.apps import App
from bot.errors import Refusal
from bot.files.kinds import sound_file
from bot.language.phrases import say
from bot.ports.backend import Speaks
from bot.records.answer import Answer
from bot.records.backend import File

MEMORY = 32 * 2**20


class Speech:
    """Audio that came with a stream is kept in memory, newest last, to spare a second call."""

    def __init__(self) -> None:
        self._audio: dict[str, bytes] = {}

    def remember(self, answer: str, audio: bytes) -> None:
        if audio:
            self._audio[answer] = audio
            while sum(map(len, self._audio.values())) > MEMORY:
                del self._audio[next(iter(self._audio))]

    async def of(self, answer: Answer, app: App) -> File:
        if not (audio := self._audio.get(answer.id)):
            if not (answer.message and isinstance(app.backend, Speaks)):
                raise Refusal(say("{app} cannot read its answers aloud.", app=app.name))
            audio = await app.backend.speak(answer.message, answer.user)
        return sound_file("answer", audio)
