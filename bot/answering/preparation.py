"""From a question to a backend's request: a quick check first, then the slow work on files."""

import re
from collections.abc import Sequence
from dataclasses import replace

from bot.answering.attachments import (
    Attachments,
    Download,
    Locale,
    cannot_hear,
    may_be_text,
    takes_text,
    too_large,
    wanted,
)
from bot.answering.context import Context
from bot.apps import App
from bot.errors import InvalidInputs, MissingInputs, Refusal
from bot.files.kinds import extension, likely_kind, pictures_in
from bot.language.phrases import say, say_n, sentences
from bot.markdown.shield import STAND_IN, Shield
from bot.records.backend import Request, Slot, Upload
from bot.records.form import Form, Value
from bot.records.question import Attachment, Question
from bot.rules.policy import Limits

WHAT = say("What is your question?")
_IMAGE_SUFFIX = re.compile(r"\.(?:png|jpe?g|gif|webp)", re.I)
_IMAGE_LINK = re.compile(
    r"https?://[^\s<>()?]+\.(?:png|jpe?g|gif|webp)(?:\?[^\s<>()]*[^\s<>().,;!])?(?![\w/])", re.I
)


def check(app: App, question: Question, limits: Limits) -> None:
    """Refuse all that can be refused without a call. `MissingInputs` if a form would mend it."""
    profile = app.profile
    pastes = [file for file in question.attachments if may_be_text(file, profile, question)]
    files = [file for file in question.attachments if file not in pastes]
    _check_length(question, limits)
    _check_files(app, files)
    for file in question.attachments:
        if file.size > limits.attachment_bytes:
            raise too_large(file.name, file.size, limits.attachment_bytes)
    if question.text and not takes_text(profile, question):
        raise Refusal(
            say("{app} takes no free text. Ask for help to see its inputs.", app=app.name)
        )
    values = profile.form.with_text(question.values, question.text)
    missing: dict[str, str] = {
        slot.name: say("{label} needs a file.", label=slot.label)
        for slot in profile.slots
        if slot.required
        and not question.origin.reads_the_thread
        and not any(file.slot in (None, slot.name) for file in files)
        and not (_takes_links(slot) and _links(question))
        and not ("image" in slot.kinds and question.replied and pictures_in(question.replied.files))
    }
    if profile.form.text_apart and not (
        question.text or question.origin.reads_the_thread or pastes
    ):
        missing |= {} if any(not file.slot for file in files) else {"": WHAT}
    try:
        Form(profile.form.asked).fill(values)  # A preset may have to wait for a look-up.
    except MissingInputs as error:
        main = (
            profile.form.main(question.values)
            if pastes or question.origin.reads_the_thread
            else None
        )
        missing |= {k: v for k, v in error.problems.items() if not main or k != main.name}
    if missing:
        raise MissingInputs(missing)


class Preparation:
    """Makes one question into a request."""

    def __init__(self, app: App, question: Question, user: str, limits: Limits) -> None:
        self._app, self._profile, self._user, self._limits = app, app.profile, user, limits
        # Changes as the work goes on: some files become text, and the rest gain upload IDs.
        self.question = question
        self.notes: list[str] = []

    async def request(
        self, download: Download, context: Context | None = None, locale: Locale | None = None
    ) -> Request:
        files = Attachments(self._app, self.question, self._user, self._limits, locale)
        await files.take_all(download)
        self.notes += files.notes
        named = len(files.texts) > 1
        texts = (f"{name}:\n{text}" if named else text for name, text in files.texts)
        text = "\n\n".join(filter(None, [self.question.text, *texts]))
        # Links are looked for only in what was typed. A log or a document is full of them.
        links = _links(self.question)
        self.question = question = replace(self.question, text=text, attachments=tuple(files.kept))
        _check_length(question, self._limits)
        context = context or Context()
        inputs, query = self._words(question, context)
        for link in links:
            slots = (slot for slot in self._profile.slots if _takes_links(slot))
            if slot := next(filter(files.room, slots), None):
                files.uploads.append(Upload(slot.name, "image", url=link))
        for slot in self._profile.slots:
            if slot.required and files.room(slot) == slot.count:
                raise Refusal(
                    say(
                        "{label} needs {files}. Attach one and ask again.",
                        label=slot.label,
                        files=wanted([slot]),
                    )
                )
        uploads = tuple(files.uploads)
        return Request(self._user, inputs, query, uploads, context.conversation, context.history())

    def _words(self, question: Question, context: Context) -> tuple[dict[str, Value], str]:
        """The inputs and the query, with the context in its own input or else before the text."""
        app, form = self._app, self._profile.form
        main, values = form.main(question.values), form.with_text(question.values, question.text)
        text = str(values.get(main.name, "")) if main else question.text
        room = main.max_length if main else None
        thread = context.transcript(app.thread_room) if app.wants_thread else ""
        if question.origin.reads_the_thread and takes_text(self._profile, question):
            if not app.wants_thread:
                text = thread = context.transcript(room)
            elif form.text_apart or (main and main.needs_value):
                text = thread[-(room or len(thread)) :]
            if not (thread or question.attachments):
                raise Refusal(
                    say(
                        "There is nothing here that the bot can read. Add your text to the "
                        "mention, or use Ask about this on a message."
                    )
                )
        elif not app.wants_thread and takes_text(self._profile, question):
            text = context.around(text, room)
        if main and text:
            values[main.name] = text
        return app.inputs(values, question.asker, thread), "" if main else text


def _check_length(question: Question, limits: Limits) -> None:
    length = len(question.text) + sum(len(str(value)) for value in question.values.values())
    if length > limits.input_characters:
        raise Refusal(
            say_n(
                "A question can have up to {n} character, and yours has {length}. Shorten it "
                "and ask again.",
                "A question can have up to {n} characters, and yours has {length}. Shorten it "
                "and ask again.",
                limits.input_characters,
                length=length,
            )
        )


def _check_files(app: App, files: Sequence[Attachment]) -> None:
    slots = app.profile.slots
    for file in files:
        heard = any("audio" in s.kinds or extension(file.name) in s.extensions for s in slots)
        if likely_kind(file) == "audio" and not heard:
            raise cannot_hear(app, file.name)
    if files and not slots:
        raise Refusal(
            say("{app} takes no files. Ask again without {file}.", app=app.name, file=files[0].name)
        )
    room = sum(slot.count for slot in slots)
    if len(files) > room:
        facts = {"app": app.name, "attached": len(files)}
        if all(slot.kinds == {"image"} for slot in slots):
            problem = say_n(
                "{app} takes up to {n} image, and you attached {attached}.",
                "{app} takes up to {n} images, and you attached {attached}.",
                room,
                **facts,
            )
        else:
            problem = say_n(
                "{app} takes up to {n} file, and you attached {attached}.",
                "{app} takes up to {n} files, and you attached {attached}.",
                room,
                **facts,
            )
        cure = say_n("Remove one and ask again.", "Remove {n} and ask again.", len(files) - room)
        raise InvalidInputs({slots[0].name: sentences(problem, cure)})


def _takes_links(slot: Slot) -> bool:
    return slot.takes_links and "image" in slot.kinds


def _links(question: Question) -> list[str]:
    """Image links in what the person wrote, outside code. The backend fetches them, not the bot."""
    said = "\n\n".join([question.text, *map(str, question.values.values())])
    if not _IMAGE_SUFFIX.search(said):
        return []
    prose = re.sub(STAND_IN, " ", Shield(said).prose)
    words = (word for word in prose.split() if "://" in word and len(word) < 2000)
    return list(dict.fromkeys(link for word in words for link in _IMAGE_LINK.findall(word)))
