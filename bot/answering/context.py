"""What goes along with a question, as text of a bounded length."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from bot.files.kinds import extension, likely_kind, pictures_in
from bot.language.phrases import say
from bot.language.text import listing, shorten
from bot.records.backend import Exchange, Slot
from bot.records.question import Attachment, Question, Remark

_OPENING = "[Context: what was said in this thread before the question, oldest first]\n"
_CLOSING = "\n[End of context]\n\n"
_CUT = say("The conversation is long, so the app did not get its earliest part.")
_NO_ROOM = say("The app's input is too short to hold the conversation, so it did not get it.")


@dataclass(frozen=True)
class OwnTurn:
    """An earlier turn of the asker's, for a backend that has to be told it again."""

    # What the others had said since the turn before.
    remarks: Sequence[Remark]
    question: str
    answer: str


@dataclass
class Context:
    # The most characters that it may add to a request.
    room: int = 0
    remarks: Sequence[Remark] = ()
    turns: Sequence[OwnTurn] = ()
    # The backend's own ID for the conversation.
    conversation: str = ""
    # What the asker has to be told about it. Leaving something out adds to these.
    notes: list[str] = field(default_factory=list)
    _taken: Sequence[Attachment] = ()

    def take_files(self, slots: Sequence[Slot]) -> tuple[Attachment, ...]:
        """The newest of the thread's files that there is a place for, as the question's own."""
        self._taken = _fitting([file for it in self.remarks for file in it.files][::-1], slots)[
            ::-1
        ]
        authors = {file: remark.author_id for remark in self.remarks for file in remark.files}
        return tuple(replace(file, author_id=authors[file]) for file in self._taken)

    def with_pictures(
        self,
        question: Question,
        pictures: Sequence[Attachment],
        slots: Sequence[Slot],
        most_bytes: int,
    ) -> tuple[Attachment, ...]:
        """The question's own files, and then the replied-to pictures that there is room for."""
        theirs = (
            {file.url for file in pictures_in(question.replied.files)}
            if question.replied
            else set()
        )
        own = [file for file in question.attachments if file.url not in theirs]
        # A question that is asked again has them already, perhaps with their uploads.
        sent = {file.url: file for file in question.attachments}
        small = [sent.get(file.url, file) for file in pictures if file.size <= most_bytes]
        taken = [file for file in _fitting([*own, *small], slots) if file in small]
        self._taken = [*self._taken, *taken]
        if left := [file.name for file in pictures if not self._is_taken(file)]:
            self.note(say("The app had no room for {files}.", files=listing(left, limit=200)))
        return (*own, *taken)

    def transcript(self, room: int | None = None) -> str:
        """The newest remarks that fit."""
        ours = self.room // 2 if self.turns else self.room
        room = ours if room is None else min(room, ours)
        lines = _newest([_line(remark) for remark in self.remarks], room)
        kept = self.remarks[len(self.remarks) - len(lines) :]
        text = "\n".join(lines)
        if text != _lines(self.remarks):
            self.note(_CUT if lines else _NO_ROOM)
        if names := [
            file.name for remark in kept for file in remark.files if not self._is_taken(file)
        ]:
            files = listing(names, limit=200)
            self.note(
                say("Of files in the thread, the app got only the names: {files}.", files=files)
            )
        if unread := [thing for remark in kept for thing in remark.unread]:
            self.note(
                say(
                    "In the thread, the bot could not read {things}.",
                    things=listing(unread, limit=200),
                )
            )
        self.room -= len(text)
        return text

    def around(self, question: str, room: int | None) -> str:
        """The question behind its context, in `room` characters. Without any, it is as typed."""
        spare = None if room is None else room - len(_OPENING + _CLOSING + question)
        return _framed(self.transcript(spare), question)

    def history(self) -> tuple[Exchange, ...]:
        """The newest turns that fit in the room that the remarks have left."""
        kept: list[Exchange] = []
        room = self.room
        for turn in reversed(self.turns):
            question = _framed(_lines(turn.remarks), turn.question)
            if len(question) + len(turn.answer) > room:
                self.note(_CUT)
                if not kept:  # A follow-up is most often about the last turn, however long it was.
                    question = _ending(question, room // 2)
                    kept.append(Exchange(question, _ending(turn.answer, room - len(question))))
                break
            room -= len(question) + len(turn.answer)
            kept.insert(0, Exchange(question, turn.answer))
        return tuple(kept)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _is_taken(self, file: Attachment) -> bool:
        """Discord signs a file's link anew each time that it is read."""
        return file.url.partition("?")[0] in (it.url.partition("?")[0] for it in self._taken)


def _fitting(files: Sequence[Attachment], slots: Sequence[Slot]) -> list[Attachment]:
    """The first files that there is a place for."""
    room, taken = {slot: slot.count for slot in slots}, []
    for file in files:
        kind, suffix = likely_kind(file), extension(file.name)
        free = (slot for slot in slots if room[slot] and file.slot in (None, slot.name))
        if slot := next((s for s in free if kind in s.kinds or suffix in s.extensions), None):
            room[slot] -= 1
            taken.append(file)
    return taken


def _line(remark: Remark) -> str:
    """Further lines are indented, so that nobody's text can pass for a name or for the end."""
    said = [*remark.text.splitlines(), *(f"[file: {shorten(f.name, 100)}]" for f in remark.files)]
    return f"{shorten(remark.author, 60)}: " + "\n  ".join(said)


def _lines(remarks: Sequence[Remark]) -> str:
    return "\n".join(map(_line, remarks))


def _framed(context: str, question: str) -> str:
    return f"{_OPENING}{context}{_CLOSING}{question}" if context else question


def _newest(lines: Sequence[str], room: int) -> list[str]:
    """The last lines that fit. The oldest of them may keep only its name and its end."""
    kept: list[str] = []
    for line in reversed(lines):
        if len(line) > room:
            name, _, said = line.partition(": ")
            if (rest := room - len(name) - 2) >= 40:
                kept.insert(0, f"{name}: {_ending(said, rest)}")
            break
        kept.insert(0, line)
        room -= len(line) + 1
    return kept


def _ending(text: str, room: int) -> str:
    return text if len(text) <= room else "…" + text[len(text) - room + 1 :]
