"""What an answer's messages should look like right now."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

from bot.errors import Rejected
from bot.language.languages import ENGLISH, Language
from bot.language.phrases import say
from bot.language.text import shorten, units
from bot.markdown.dialect import Dialect
from bot.markdown.pages import Pager
from bot.markdown.reasoning import hide_reasoning
from bot.records.answer import Answer, WaitingFile
from bot.records.backend import File
from bot.records.button import LONGEST_LABEL, PRIVATELY, Action, Button
from bot.records.frame import Frame
from bot.records.lifecycle import Outcome, State
from bot.records.question import Person, Question, name_or
from bot.rules import audience
from bot.rules.silence import without_silence
from bot.showing import review

THINKING, WRITING = say("Thinking…"), say("Writing…")
_ASIDE = ThreadPoolExecutor(2, "layout")
_STATUS_ROOM, _STATUS_LENGTH = 100, 80
_NOTE_LENGTH = 400
_MOST_NOTES = 10
_MOST_CHOICES = 20


class Layout:
    def __init__(
        self,
        answer: Answer,
        dialect: Dialect,
        max_pages: int,
        *,
        speaks: bool,
        hears_replies: Callable[[], bool] = lambda: True,
        language_of: Callable[[str], Language] = lambda _: ENGLISH,
    ) -> None:
        self._language_of = language_of
        self._answer, self._dialect = answer, dialect
        self._speaks, self._hears_replies = speaks, hears_replies
        self.max_pages: int | None = max_pages
        # Whether the last frames left text over, which belongs in a file.
        self.overflows = False
        self._asked = answer.question
        # The text of the last frames, and how much of the answer that came from.
        self._visible, self._read = "", 0
        room = dialect.message_size - _STATUS_ROOM - review.ROOM * answer.amendable
        self.pager = Pager(
            dialect,
            room=min(dialect.page_size, room),
            first_room=min(dialect.page_size, room - units(self._echo)),
        )

    @property
    def language(self) -> Language:
        """The asker's, which may be learnt only later. A draft is for helpers of any language."""
        answer = self._answer
        return self._language_of("" if answer.outcome.in_review else answer.question.asker.locale)

    @property
    def _header(self) -> str:
        heading = review.heading(self._answer)
        return "\n".join(filter(None, (heading and self._small_print(heading), self._echo)))

    def _small_print(self, text: str, limit: int = _NOTE_LENGTH) -> str:
        return self._dialect.small_print(shorten(self.language(text), limit))

    @property
    def _echo(self) -> str:
        """The question as it was asked, under a name that may be learnt only later."""
        if not self._asked.origin.needs_heading:
            return ""
        return self._small_print(echo(self._asked, self._answer.question.asker))

    def key(self, index: int) -> str:
        # A preview that is posted is the same answer, in other messages.
        return f"{self._answer.id}{'p' if self._answer.question.private else '-'}{index}"

    def whole_text(self) -> str:
        return self._without_marker(hide_reasoning(self._answer.text, finished=True)[0], True)

    def appendable(self) -> str:
        """The last frames' text, for a message that can only be added to."""
        return self._dialect.appendable(self._visible, finished=self._answer.ended)

    def page_is_full(self) -> bool:
        """Judged by what has come since the last frames, without reading all the text again."""
        if self.overflows:
            return False
        return self.pager.outgrown(self._visible + self._answer.raw_text[self._read :])

    async def lay_out(self) -> list[Frame]:
        """`frames`, with the work on a dense or looping text done off the event loop."""
        answer, loop = self._answer, asyncio.get_running_loop()
        while self.pager.is_laborious(text := answer.text):
            before = answer.ended, answer.replacements
            paged = await loop.run_in_executor(_ASIDE, self._pages, text, answer.ended)
            if before == (answer.ended, answer.replacements):
                return self._frames(*paged)
        return self.frames()

    def frames(self) -> list[Frame]:
        return self._frames(*self._pages(self._answer.text, self._answer.ended))

    def _pages(self, text: str, finished: bool) -> tuple[list[str], bool]:
        self._read = len(text)
        self._visible, thinking = hide_reasoning(text, finished=finished)
        self._visible = self._without_marker(self._visible, finished)
        if finished and self._answer.labels:
            self._visible = self._without_last_buttons(self._visible)
        self._visible = self.language(review.preface(self._answer)) + self._visible
        pages, self.overflows = self.pager.pages(
            self._visible, finished=finished, most=self.max_pages
        )
        return pages, thinking

    def _without_marker(self, text: str, finished: bool) -> str:
        desk = self._answer.desk
        return self.language(without_silence(text, desk.silence if desk else "", finished=finished))

    def _frames(self, pages: list[str], thinking: bool) -> list[Frame]:
        answer, language = self._answer, self.language
        if answer.dropped:
            return []
        header = self._header
        frames = [
            Frame(self.key(index), page, "" if index else header, language=language)
            for index, page in enumerate(pages or [""])
        ]
        if not answer.ended:
            status = (self._small_print(self._status(frames[-1].body, thinking), _STATUS_LENGTH),)
            stop = (Button(Action.STOP, answer.id),)
            frames[-1] = replace(frames[-1], footer=status, buttons=stop, finished=False)
            return frames
        has_text = bool(self._visible.strip() or answer.outputs)
        footer = self._notes(has_text, header)
        last = frames[-1]
        if units("\n".join((last.header, last.body, *footer))) > self._dialect.message_size:
            frames.append(Frame(self.key(len(frames)), "", language=language))
        frames[-1] = replace(frames[-1], footer=footer, buttons=self._buttons(has_text))
        return frames

    @property
    def overflow_name(self) -> str:
        """Named after the answer, so that the file can be found again."""
        return f"answer-{self._answer.id[:8]}.md"

    def files(self) -> list[File | WaitingFile]:
        """What is still to be attached below the last frames."""
        answer = self._answer
        if not answer.ended:
            return []
        files: list[File | WaitingFile] = list(answer.files)
        if self.overflows:
            files.insert(0, File(self.overflow_name, self.whole_text().encode(), "text/markdown"))
        return [file for file in files if file.name not in answer.posted]

    def _status(self, body: str, thinking: bool) -> str:
        if self.overflows:
            return say("Still writing… The whole answer will follow as a file.")
        answer = self._answer
        if answer.status or answer.step:
            return answer.status or shorten(self.language(answer.step), 40) + "…"
        return WRITING if body and not thinking else THINKING

    def _notes(self, has_text: bool, header: str) -> tuple[str, ...]:
        notes = [*review.notes(self._answer), *audience.notes_shown(self._answer)]
        if self.overflows:
            notes.insert(0, say("The whole answer is in the attached file."))
        elif (
            not has_text
            and self._answer.state is State.DONE
            and not self._answer.outcome.by_a_helper
        ):
            notes.insert(0, say("The app gave an empty answer."))
        if self._answer.pause:
            until = f"{datetime.fromtimestamp(self._answer.pause.expires_at, UTC):%Y-%m-%d %H:%M}"
            notes.insert(0, say("Waiting for a decision until {time} UTC.", time=until))
        lines = list(map(self._small_print, notes[:_MOST_NOTES]))
        while units("\n".join(lines)) > self._dialect.message_size - units(header) - 2:
            lines.pop()
        return tuple(lines)

    def _buttons(self, has_text: bool) -> tuple[Button, ...]:
        answer, private = self._answer, self._answer.question.private
        suggested = [
            self._named(Action.SUGGESTION, str(number), label)
            for number, label in enumerate(self._suggestion_labels())
        ]
        if (only := review.only_actions(answer)) is not None:
            return (*suggested, *(Button(action, answer.id) for action in only))
        if pause := answer.pause:
            choices = [
                self._named(Action.DECIDE, f"{pause.id}.{number}", choice.label)
                for number, choice in enumerate(pause.choices[:_MOST_CHOICES])
            ]
            # The approvers cannot answer a form that they cannot see.
            return (*choices, Button(Action.PUBLISH, answer.id)) if private else tuple(choices)
        if answer.error == Rejected.__name__:
            return (Button(Action.AMEND, answer.id),)
        actions = []
        if has_text and private:
            actions += [Action.PUBLISH, Action.LIKE, Action.DISLIKE]
        if has_text and answer.turn and (private or not self._hears_replies()):
            actions.append(Action.FOLLOW_UP)
        # The button itself says that it is private, because it stays on the preview after Post.
        actions.append(Action.RETRY_PRIVATELY if private else Action.RETRY)
        edited = answer.desk and answer.desk.edited
        if has_text and self._speaks and answer.state is State.DONE and not edited:
            actions.append(Action.LISTEN)
        if has_text:
            actions += [Action.COMMENT, *review.more_actions(answer)]
        # The same holds for a follow-up to a preview.
        apart = {Action.FOLLOW_UP: PRIVATELY} if private else {}
        return (*suggested, *(Button(a, answer.id, apart.get(a, "")) for a in actions))

    def _suggestion_labels(self) -> list[str]:
        answer = self._answer
        if answer.pause or answer.outcome not in (Outcome.NONE, Outcome.OPEN):
            return []
        return [answer.labels.get(text, text) for text in audience.suggestions_shown(answer)]

    def _without_last_buttons(self, text: str) -> str:
        """The words of buttons that end the text need not stand right above those buttons."""
        rest = text
        for label in reversed(self._suggestion_labels()):
            rest = rest.rstrip().removesuffix(f"[{label}]")
        return rest.rstrip() if rest.strip() else text

    def _named(self, action: Action, detail: str, label: str) -> Button:
        if action is Action.SUGGESTION and self._answer.question.private:
            detail = f"{detail}.{PRIVATELY}"
        return Button(action, self._answer.id, detail, shorten(label, LONGEST_LABEL) or "…")


def echo(question: Question, asker: Person) -> str:
    person, app, gist = name_or(asker), question.app, question.gist
    if not gist:
        return say("{person} asked {app}", person=person, app=app)
    if question.origin.quotes_a_message:
        return say("{person} asked {app} about: {question}", person=person, app=app, question=gist)
    return say("{person} asked {app}: {question}", person=person, app=app, question=gist)
