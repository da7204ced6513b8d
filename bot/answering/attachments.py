"""Each attachment's way to the app, chosen by its content: as a file, as pictures, or as text."""

import asyncio
import mimetypes
from collections.abc import Awaitable, Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from bot.apps import App
from bot.errors import Refusal, Unreachable
from bot.files import kinds
from bot.files.converter import Job, convert
from bot.files.decoding import decode_text, guess_code_page
from bot.files.kinds import extension, kind_by_name
from bot.files.memory import COPIES, MEGABYTE, PASSING
from bot.language.phrases import say
from bot.language.text import clean, listing, megabytes
from bot.ports.backend import TakesUploads, Transcribes
from bot.records.backend import File, FileKind, Profile, Slot, Upload
from bot.records.question import Attachment, Question
from bot.rules.policy import Limits
from bot.tasks import retry_briefly

Download = Callable[[Attachment, int], Awaitable[bytes]]
# Looks up the asker's locale. It is called only to guess a text file's encoding.
Locale = Callable[[], Awaitable[str]]

UNKNOWN_SIZE = 10 * MEGABYTE
# These name their encoding themselves, and would be misread in another.
_SELF_DESCRIBING = ("html", "htm", "xml", "eml")


def takes_text(profile: Profile, question: Question) -> bool:
    return profile.takes_query or profile.form.main(question.values) is not None


def may_be_text(file: Attachment, profile: Profile, question: Question) -> bool:
    """Whether the file, judged by its name, will be sent as text and not as a file."""
    kind = kinds.likely_kind(file)
    if kind in ("image", "video") or (kind == "audio" and not profile.transcribes):
        return False
    wanted = "audio" if kind == "audio" else "document"
    has_slot = any(wanted in s.kinds or extension(file.name) in s.extensions for s in profile.slots)
    return not has_slot and takes_text(profile, question)


def too_large(name: str, size: int, most: int) -> Refusal:
    return Refusal(
        say(
            "{file} is {size}, and the limit is {limit}. Send a smaller file.",
            file=name,
            size=megabytes(size),
            limit=megabytes(most),
        )
    )


def cannot_hear(app: App, name: str) -> Refusal:
    return Refusal(
        say(
            "{app} takes no audio and has no speech-to-text, so it cannot hear {file}. Type your "
            "question instead.",
            app=app.name,
            file=name,
        )
    )


def wanted(slots: Sequence[Slot]) -> str:
    named = (kinds.NAMES[kind] for slot in slots for kind in slot.kinds)
    names = {*named, *(f".{suffix}" for slot in slots for suffix in slot.extensions)}
    if not names:
        return say("no files")
    return say("{kinds} files", kinds=listing(sorted(names), "or"))


class Attachments:
    """Downloads, converts and uploads one question's files, one at a time."""

    def __init__(
        self, app: App, question: Question, user: str, limits: Limits, locale: Locale | None = None
    ) -> None:
        self._locale = locale
        self._app, self._profile, self._question = app, app.profile, question
        self._user, self._limits = user, limits
        self.uploads: list[Upload] = []
        # Those that became text, by name, and those that stay files, with their upload IDs.
        self.texts: list[tuple[str, str]] = []
        self.kept: list[Attachment] = []
        self.notes: list[str] = []

    async def take_all(self, download: Download) -> None:
        files = self._question.attachments
        for number, file in enumerate(files):
            if file.upload_id and file.kind:
                slot = self._slot(file, file.kind)
                self.uploads.append(Upload(slot.name, file.kind, id=file.upload_id))
                self.kept.append(file)
                continue
            try:
                await self._take(file, download, later=files[number + 1 :])
            except OSError as error:
                raise Refusal(
                    say(
                        "The bot has no room on its disk for {file} ({cause}). Tell its operator.",
                        file=file.name,
                        cause=error.strerror,
                    )
                ) from None

    def room(self, slot: Slot) -> int:
        return slot.count - sum(upload.slot == slot.name for upload in self.uploads)

    async def _take(
        self, file: Attachment, download: Download, later: Sequence[Attachment]
    ) -> None:
        limit = self._limits.attachment_bytes
        if kinds.is_text(file) and may_be_text(file, self._profile, self._question):
            limit = self._most_text
        with ExitStack() as cleanup:
            async with PASSING.room_for(COPIES * min(file.size or UNKNOWN_SIZE, limit)):
                content = await download(file, limit)
                if not (job := await self._route(file, content, later)):
                    return
                source = Path(cleanup.enter_context(TemporaryDirectory(prefix="askrelay-")), "file")
                await asyncio.to_thread(source.write_bytes, content)
                del content  # The converter needs the room.
            done = await convert(job, source)
            if not (done.files or done.text):
                if kind_by_name(file.name) == "image":
                    raise Refusal(
                        say(
                            "{file} is not an image that can be read. Send a PNG or a JPEG.",
                            file=file.name,
                        )
                    )
                self._slot(file, kind_by_name(file.name))
                async with PASSING.room_for(COPIES * source.stat().st_size):
                    return await self._send_as_it_is(file, source.read_bytes())
        self.notes += filter(None, [done.note])
        if done.text:
            self.texts.append((file.name, clean(done.text)))
        else:
            await self._send(file, "image", *done.files)

    async def _route(
        self, file: Attachment, content: bytes, later: Sequence[Attachment]
    ) -> Job | None:
        """Pass the file on, or else return the conversion that it needs first."""
        if not content:
            raise Refusal(say("{file} is empty. Attach it again.", file=file.name))
        format = await asyncio.to_thread(kinds.identify, file, content)
        documents, can_type = (
            self._slots(file, "document"),
            takes_text(self._profile, self._question),
        )
        listed = any(extension(file.name) in slot.extensions for slot in self._slots(file, None))
        if format in ("image", "other") and (slots := self._slots(file, "image")):
            from bot.files.images import unchanged  # Pillow waits for the first image.

            others = sum(kinds.likely_kind(other) == "image" for other in later)
            room = max(1, sum(map(self.room, slots)) - others)
            most = self._profile.max_bytes.get("image", self._limits.attachment_bytes)
            megapixels, gif = self._limits.image_megapixels, self._profile.takes_gif
            job = Job("image", file.name, megapixels, most, room, gif=gif)
            if not (image := await asyncio.to_thread(unchanged, job, content)):
                return job
            await self._send(file, "image", image)
        elif listed:
            await self._send_as_it_is(file, content)
        elif format == "audio":
            await self._take_audio(file, kinds.voice_file(file.name, content))
        elif format == "text" and documents and (any(map(self.room, documents)) or not can_type):
            await self._send_text(file, content)
        elif format == "text" and can_type:
            if len(content) > self._most_text:
                raise too_large(file.name, len(content), self._most_text)
            self.texts.append((file.name, clean(await self._decoded(file, content)).strip()))
        elif format in kinds.OFFICE and can_type and not documents:
            return Job(format, file.name, characters=self._limits.input_characters)
        elif format in kinds.OFFICE and kind_by_name(file.name) != "document":
            await self._send_as_it_is(replace(file, name=f"{file.name}.{format}"), content)
        else:
            await self._send_as_it_is(file, content)
        return None

    async def _take_audio(self, file: Attachment, sound: File) -> None:
        backend = self._app.backend
        if self._slots(file, "audio"):
            return await self._send(file, "audio", sound)
        listens = self._profile.transcribes and takes_text(self._profile, self._question)
        if not (listens and isinstance(backend, Transcribes)):
            raise cannot_hear(self._app, file.name)
        if not (words := clean(await backend.transcribe(sound, self._user)).strip()):
            raise Refusal(
                say("No words were heard in {file}. Type your question instead.", file=file.name)
            )
        self.texts.append((file.name, words))
        self.notes.append(say("{file} was heard as “{words}”", file=file.name, words=words))

    async def _send_text(self, file: Attachment, content: bytes) -> None:
        """Apps know a document by its name, and read it as UTF-8."""
        self._check_size(file.name, len(content), "document")
        name = file.name if kind_by_name(file.name) == "document" else f"{file.name}.txt"
        if (
            extension(name) not in _SELF_DESCRIBING
            and not content.replace(b"\0", b"\xff").isascii()
        ):
            content = (await self._decoded(file, content)).encode(errors="replace")
        await self._send(file, "document", File(name, content, _mime(name)))

    async def _send_as_it_is(self, file: Attachment, content: bytes) -> None:
        await self._send(file, kind_by_name(file.name), File(file.name, content, _mime(file.name)))

    async def _send(self, attachment: Attachment, kind: FileKind, *files: File) -> None:
        backend = self._app.backend
        for file in files:
            self._check_size(attachment.name, len(file.content), kind)
            slot = self._slot(attachment, kind).name
            if isinstance(backend, TakesUploads):
                uploaded = await retry_briefly(
                    partial(backend.upload, file, self._user), Unreachable
                )
                self.uploads.append(Upload(slot, kind, id=uploaded))
            else:
                self.uploads.append(Upload(slot, kind, file=file))
        if len(files) == 1 and (id := self.uploads[-1].id):
            attachment = replace(attachment, upload_id=id, kind=kind, slot=slot)
        self.kept.append(attachment)

    async def _decoded(self, file: Attachment, content: bytes) -> str:
        if (text := decode_text(content)) is not None:
            return text
        locale = await self._locale() if self._locale else self._question.asker.locale
        encoding = await asyncio.to_thread(guess_code_page, content, locale)
        if not encoding:
            raise Refusal(
                say("{file} is not readable text. Save it as UTF-8 and ask again.", file=file.name)
            )
        self.notes.append(
            say(
                "{file} was read as {encoding}. If that is wrong, use UTF-8.",
                file=file.name,
                encoding=encoding,
            )
        )
        return content.decode(encoding, "replace")

    @property
    def _most_text(self) -> int:
        return 4 * self._limits.input_characters + 4

    def _check_size(self, name: str, size: int, kind: FileKind) -> None:
        if size > (most := self._profile.max_bytes.get(kind, self._limits.attachment_bytes)):
            raise too_large(name, size, most)

    def _slots(self, file: Attachment, kind: FileKind | None) -> list[Slot]:
        slots = (slot for slot in self._profile.slots if file.slot in (None, slot.name))
        return [slot for slot in slots if kind is None or kind in slot.kinds]

    def _slot(self, file: Attachment, kind: FileKind) -> Slot:
        slots = self._slots(file, None)
        suited = [s for s in slots if kind in s.kinds or extension(file.name) in s.extensions]
        suited.sort(key=lambda slot: not slot.required)
        if slot := next(filter(self.room, suited), None):
            return slot
        app = self._app.name
        if suited:
            raise Refusal(
                say("{app} has no room for {file}. Ask without it.", app=app, file=file.name)
            )
        if not slots:
            raise Refusal(
                say("{app} takes no files like {file}. Ask without it.", app=app, file=file.name)
            )
        raise Refusal(
            say(
                "{app} takes {files}, and {file} is not one. Ask without it.",
                app=app,
                files=wanted(slots),
                file=file.name,
            )
        )


def _mime(name: str) -> str:
    return mimetypes.guess_type(name)[0] or "application/octet-stream"
