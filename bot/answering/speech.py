"""Answers read aloud."""

from bot.apps import App
from bot.errors import Refusal
from bot.files.kinds import sound_file
from bot.files.memory import STREAMED_AUDIO
from bot.language.phrases import say
from bot.ports.backend import Speaks
from bot.records.answer import Answer
from bot.records.backend import MOST_AUDIO, File

MEMORY = 32 * 2**20


class StreamedAudio:
    """The audio that arrives with one answer. It is kept whole or not at all."""

    def __init__(self, answer: Answer) -> None:
        self._answer, self._content, self._dropped = answer, bytearray(), False

    def __bytes__(self) -> bytes:
        return bytes(self._content)

    def add(self, content: bytes) -> None:
        if self._dropped:
            return
        if len(self._content) + len(content) > MOST_AUDIO:
            self._drop(say("The app sent more audio than can be posted."))
        elif STREAMED_AUDIO.take(len(content)):
            self._content += content
        else:
            self._drop(
                say("The bot had no room to keep the audio. Listen asks the app for it again.")
            )

    def clear(self) -> None:
        """Give its memory back to the other answers."""
        STREAMED_AUDIO.give_back(len(self._content))
        self._content.clear()

    def _drop(self, why: str) -> None:
        self.clear()
        self._dropped = True
        self._answer.add_note(why)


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
