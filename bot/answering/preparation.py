"""From a question to a backend's request: a quick check first, then the slow work on files."""

import asyncio
import mimetypes
import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace

from bot.answering.context import Context
from bot.apps import App
from bot.backend import File, FileKind, Profile, Request, Slot, TakesUploads, Upload
from bot.errors import InvalidInputs, MissingInputs, Refusal, Unreachable
from bot.files.decoding import decode_unicode, guess_code_page
from bot.files.images import fit_image
from bot.files.kinds import extension, is_text, kind_by_name
from bot.forms import Value
from bot.policy import Limits
from bot.questions import Attachment, Question
from bot.text import clean, counted, listing, megabytes

Download = Callable[[Attachment, int], Awaitable[bytes]]

_IMAGE_LINK = re.compile(
    r"https?://[^\s<>()?]+\.(?:png|jpe?g|gif|webp)(?:\?[^\s<>()]*[^\s<>().,;!])?(?![\w/])", re.I
)


def check(app: App, question: Question, limits: Limits) -> None:
    """Refuse all that can be refused without a call. `MissingInputs` if a form would mend it."""
    profile = app.profile
    pastes, files = _sorted(profile, question)
    _check_length(question, limits)
    _check_files(app, files, limits)
    if question.text and not _takes_text(profile, question):
        raise Refusal(f"{app.name} takes no free text. Ask for help to see its inputs.")
    values = profile.form.with_text(question.values, question.text)
    missing = {
        slot.name: f"{slot.label} needs a file."
        for slot in profile.slots
        if slot.required
        and not any(file.slot in (None, slot.name) for file in files)
        and not (_takes_links(slot) and _links(question))
    }
    if profile.form.text_apart and not (question.text or question.on_thread or pastes):
        missing |= {} if any(not file.slot for file in files) else {"": "What is your question?"}
    try:
        app.inputs(values, question.asker)
    except MissingInputs as error:
        main = profile.form.main(question.values) if pastes or question.on_thread else None
        missing |= {k: v for k, v in error.problems.items() if not main or k != main.name}
    if missing:
        raise MissingInputs(missing)


class Preparation:
    """Downloads, converts and uploads one question's files."""

    def __init__(self, app: App, question: Question, user: str, limits: Limits) -> None:
        self._app, self._profile, self._user, self._limits = app, app.profile, user, limits
        # Changes as the work goes on: pastes become text, and files gain their upload IDs.
        self.question = question
        self.notes: list[str] = []
        self._uploads: list[Upload] = []

    async def request(self, download: Download, context: Context | None = None) -> Request:
        pastes, files = _sorted(self._profile, self.question)
        texts = [await self._read(paste, download) for paste in pastes]
        text = "\n\n".join(filter(None, [self.question.text, *texts]))
        question = replace(self.question, text=text)
        _check_length(question, self._limits)
        context = context or Context()
        inputs, query = self._words(question, context)
        sent = [await self._send(file, download) for file in files]
        self.question = replace(question, attachments=tuple(sent))
        for link in _links(question):
            slots = (slot for slot in self._profile.slots if _takes_links(slot))
            if slot := next(filter(self._has_room, slots), None):
                self._uploads.append(Upload(slot.name, "image", url=link))
        for slot in self._profile.slots:
            if slot.required and not any(upload.slot == slot.name for upload in self._uploads):
                raise Refusal(f"{slot.label} needs {_wanted([slot])}. Attach one and ask again.")
        uploads = tuple(self._uploads)
        return Request(self._user, inputs, query, uploads, context.conversation, context.history())

    def _words(self, question: Question, context: Context) -> tuple[dict[str, Value], str]:
        """The inputs and the query, with the context in its own input or else before the text."""
        app, form = self._app, self._profile.form
        main, values = form.main(question.values), form.with_text(question.values, question.text)
        text = str(values.get(main.name, "")) if main else question.text
        room = main.max_length if main else None
        thread = context.transcript(app.thread_room) if app.wants_thread else ""
        if question.on_thread:
            if not app.wants_thread:
                text = thread = context.transcript(room)
            elif form.text_apart or (main and main.needs_value):
                text = thread[-(room or len(thread)) :]
            if not thread:
                raise Refusal(
                    "There is nothing here that the bot can read. Add your text to the mention, "
                    "or use Ask about this on a message."
                )
        elif not app.wants_thread and _takes_text(self._profile, question):
            text = context.around(text, room)
        if main and text:
            values[main.name] = text
        return app.inputs(values, question.asker, thread), "" if main else text

    async def _read(self, paste: Attachment, download: Download) -> str:
        content = await download(paste, 4 * self._limits.input_characters + 4)
        if (text := decode_unicode(content)) is None:
            encoding = await asyncio.to_thread(guess_code_page, content, self.question.asker.locale)
            if not encoding:
                raise Refusal(f"{paste.name} is not readable text. Save it as UTF-8 and ask again.")
            self.notes.append(f"{paste.name} was read as {encoding}. If that is wrong, use UTF-8.")
            text = content.decode(encoding, "replace")
        return clean(text).strip()

    async def _send(self, attachment: Attachment, download: Download) -> Attachment:
        if attachment.upload_id and attachment.kind:
            slot = self._slot(attachment, attachment.kind)
            self._uploads.append(Upload(slot.name, attachment.kind, id=attachment.upload_id))
            return attachment
        content = await download(attachment, self._limits.attachment_bytes)
        kind, file = await asyncio.to_thread(self._examine, attachment, content)
        slot, backend = self._slot(attachment, kind), self._app.backend
        if not isinstance(backend, TakesUploads):
            self._uploads.append(Upload(slot.name, kind, file=file))
            return attachment
        upload_id = await self._upload(backend, file)
        self._uploads.append(Upload(slot.name, kind, id=upload_id))
        return replace(attachment, upload_id=upload_id, kind=kind, slot=slot.name)

    async def _upload(self, backend: TakesUploads, file: File) -> str:
        for pause in (0.5, 1, 2):
            try:
                return await backend.upload(file, self._user)
            except Unreachable:
                await asyncio.sleep(pause)
        return await backend.upload(file, self._user)

    def _examine(self, attachment: Attachment, content: bytes) -> tuple[FileKind, File]:
        name, limits, sizes = attachment.name, self._limits, self._profile.max_bytes
        if not content:
            raise Refusal(f"{name} is empty. Attach it again.")
        most = sizes.get("image", limits.attachment_bytes)
        takes_images = any("image" in slot.kinds for slot in self._profile.slots)
        if takes_images and (fitted := fit_image(name, content, most, limits.image_megapixels)):
            self.notes += filter(None, [fitted[1]])
            return "image", fitted[0]
        kind = kind_by_name(name)
        if kind == "image" and takes_images:
            raise Refusal(f"{name} is not an image that can be read. Send a PNG or a JPEG.")
        if len(content) > (most := sizes.get(kind, limits.attachment_bytes)):
            raise Refusal(_too_large(name, len(content), most))
        mime = mimetypes.guess_type(name)[0] or "application/octet-stream"
        return kind, File(name, content, mime)

    def _slot(self, attachment: Attachment, kind: FileKind) -> Slot:
        slots = [slot for slot in self._profile.slots if attachment.slot in (None, slot.name)]
        suited = [s for s in slots if kind in s.kinds or extension(attachment.name) in s.extensions]
        suited.sort(key=lambda slot: not slot.required)
        if slot := next(filter(self._has_room, suited), None):
            return slot
        if suited:
            raise Refusal(f"{self._app.name} has no room for {attachment.name}. Ask without it.")
        raise Refusal(
            f"{self._app.name} takes {_wanted(slots)}, and {attachment.name} is not one. "
            "Ask without it."
        )

    def _has_room(self, slot: Slot) -> bool:
        return sum(upload.slot == slot.name for upload in self._uploads) < slot.count


def _takes_text(profile: Profile, question: Question) -> bool:
    return profile.takes_query or profile.form.main(question.values) is not None


def _sorted(profile: Profile, question: Question) -> tuple[list[Attachment], list[Attachment]]:
    """The attachments that stand in for typed text, and the rest."""

    def is_paste(file: Attachment) -> bool:
        wanted = any(
            "document" in slot.kinds or extension(file.name) in slot.extensions
            for slot in profile.slots
        )
        return is_text(file) and not wanted and _takes_text(profile, question)

    files = question.attachments
    return [file for file in files if is_paste(file)], [f for f in files if not is_paste(f)]


def _check_length(question: Question, limits: Limits) -> None:
    length = len(question.text) + sum(len(str(value)) for value in question.values.values())
    if length > limits.input_characters:
        raise Refusal(
            f"A question can have up to {limits.input_characters:,} characters, "
            f"and yours has {length:,}. Shorten it and ask again."
        )


def _check_files(app: App, files: Sequence[Attachment], limits: Limits) -> None:
    slots = app.profile.slots
    if files and not slots:
        raise Refusal(f"{app.name} takes no files. Ask again without {files[0].name}.")
    room = sum(slot.count for slot in slots)
    if len(files) > room:
        noun = "image" if all(slot.kinds == {"image"} for slot in slots) else "file"
        extra = len(files) - room
        problem = (
            f"{app.name} takes up to {counted(room, noun)}, and you attached {len(files)}. "
            f"Remove {'one' if extra == 1 else extra} and ask again."
        )
        raise InvalidInputs({slots[0].name: problem})
    for file in files:
        if file.size > limits.attachment_bytes:
            raise Refusal(_too_large(file.name, file.size, limits.attachment_bytes))


def _too_large(name: str, size: int, most: int) -> str:
    return f"{name} is {megabytes(size)}, and the limit is {megabytes(most)}. Send a smaller file."


def _wanted(slots: Sequence[Slot]) -> str:
    kinds = {name for slot in slots for name in (*slot.kinds, *(f".{e}" for e in slot.extensions))}
    return f"{listing(sorted(kinds) or ['no'], 'or')} files"


def _takes_links(slot: Slot) -> bool:
    return slot.takes_links and "image" in slot.kinds


def _links(question: Question) -> list[str]:
    """Image links in what the person wrote. The backend fetches them: the bot never does."""
    said = " ".join([question.text, *map(str, question.values.values())])
    words = (word for word in said.split() if "://" in word and len(word) < 2000)
    return list(dict.fromkeys(link for word in words for link in _IMAGE_LINK.findall(word)))
