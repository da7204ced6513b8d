"""What an answer's messages should look like right now."""

from dataclasses import replace

from bot.answer import Answer, State
from bot.backend import File
from bot.chat import Action, Button, Frame
from bot.markdown.dialect import Dialect
from bot.markdown.pages import Pager
from bot.markdown.reasoning import hide_reasoning
from bot.questions import Question
from bot.text import shorten, units

_STATUS_ROOM = 100
_NOTE_LENGTH = 400
_MOST_NOTES = 6


class Layout:
    def __init__(self, answer: Answer, dialect: Dialect, max_pages: int, *, speaks: bool) -> None:
        self._answer, self._dialect, self._speaks = answer, dialect, speaks
        self.max_pages: int | None = max_pages
        # Whether the last frames left text over, which belongs in a file.
        self.overflows = False
        self._header = dialect.small_print(_echo(answer.question)) if answer.question.echo else ""
        room = dialect.message_size - _STATUS_ROOM
        self.pager = Pager(
            dialect,
            room=min(dialect.page_size, room),
            first_room=min(dialect.page_size, room - units(self._header)),
        )

    def key(self, index: int) -> str:
        # A preview that is posted is the same answer, in other messages.
        return f"{self._answer.id}{'p' if self._answer.question.private else '-'}{index}"

    def whole_text(self) -> str:
        return hide_reasoning(self._answer.text, finished=True)[0]

    def page_is_full(self) -> bool:
        if self.overflows:
            return False
        return self.pager.outgrown(hide_reasoning(self._answer.text, finished=False)[0])

    def frames(self) -> list[Frame]:
        answer = self._answer
        text, thinking = hide_reasoning(answer.text, finished=answer.ended)
        pages, self.overflows = self.pager.pages(text, finished=answer.ended, most=self.max_pages)
        frames = [
            Frame(self.key(index), page, "" if index else self._header)
            for index, page in enumerate(pages or [""])
        ]
        if not answer.ended:
            status = (self._dialect.small_print(self._status(frames[-1].body, thinking)),)
            stop = (Button(Action.STOP, answer.id),)
            frames[-1] = replace(frames[-1], footer=status, buttons=stop, finished=False)
            return frames
        has_text = bool(text.strip())
        footer = self._notes(has_text)
        last = frames[-1]
        if units("\n".join((last.header, last.body, *footer))) > self._dialect.message_size:
            frames.append(Frame(self.key(len(frames)), ""))
        frames[-1] = replace(frames[-1], footer=footer, buttons=self._buttons(has_text))
        return frames

    def files(self) -> list[File]:
        """What goes below the last frames."""
        if not (self._answer.ended and self.overflows):
            return []
        # Named after the answer, so that it can be found again.
        name = f"answer-{self._answer.id[:8]}.md"
        return [File(name, self.whole_text().encode(), "text/markdown")]

    def _status(self, body: str, thinking: bool) -> str:
        if self.overflows:
            return "Still writing… The whole answer will follow as a file."
        return self._answer.status or ("Writing…" if body and not thinking else "Thinking…")

    def _notes(self, has_text: bool) -> tuple[str, ...]:
        notes = list(self._answer.notes)
        if self.overflows:
            notes.insert(0, "The whole answer is in the attached file.")
        elif not has_text and self._answer.state is State.DONE:
            notes.insert(0, "The app gave an empty answer.")
        lines = [self._dialect.small_print(shorten(n, _NOTE_LENGTH)) for n in notes[:_MOST_NOTES]]
        while units("\n".join(lines)) > self._dialect.message_size - units(self._header) - 2:
            lines.pop()
        return tuple(lines)

    def _buttons(self, has_text: bool) -> tuple[Button, ...]:
        answer, actions = self._answer, []
        if has_text and answer.question.private:
            actions += [Action.PUBLISH, Action.LIKE, Action.DISLIKE]
        # In the button, because a preview's own record turns public when it is posted.
        actions.append(Action.RETRY_PRIVATELY if answer.question.private else Action.RETRY)
        if has_text and self._speaks and answer.state is State.DONE:
            actions.append(Action.LISTEN)
        if has_text:
            actions.append(Action.COMMENT)
        return tuple(Button(action, answer.id) for action in actions)


def _echo(question: Question) -> str:
    values = sorted((str(value) for value in question.values.values()), key=len, reverse=True)
    said = [question.text, *values, *(file.name for file in question.attachments)]
    what = shorten(" · ".join(filter(None, said)), 160)
    who = shorten(question.asker.name or "Someone", 40)
    return f"{who} asked {question.app}{' about' if question.quoted else ''}{what and ': '}{what}"
