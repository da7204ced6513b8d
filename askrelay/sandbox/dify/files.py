"""Uploads, the rules by which a run may use them, and the audio that Dify makes."""

import base64
import io
import time
import wave
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

from aiohttp import BodyPartReader, web

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify.apps import METHODS, App
from askrelay.sandbox.dify.errors import invalid, malformed, plain
from askrelay.sandbox.dify.signing import signature
from askrelay.sandbox.model import Json, Refusal, encode, new_id

EXTENSIONS = {
    "image": ("jpg", "jpeg", "png", "webp", "gif", "svg"),
    "video": ("mp4", "mov", "mpeg", "webm"),
    "audio": ("mp3", "m4a", "wav", "amr", "mpga"),
}
DOCUMENTS = ("txt", "markdown", "md", "mdx", "pdf", "html", "htm", "xlsx", "xls", "docx", "csv")


@dataclass
class Upload:
    name: str
    content: bytes = field(repr=False)
    mime: str
    user: str
    app: App = field(repr=False)
    id: str = field(default_factory=new_id)

    def receipt(self, origin: str) -> Json:
        return {
            "id": self.id,
            "name": self.name,
            "size": len(self.content),
            "extension": _extension(self.name),
            "mime_type": self.mime,
            "created_by": self.app.end_user(self.user),
            "created_at": int(time.time()),
            "source_url": self.link(origin),
            "tenant_id": self.app.id,
            **dict.fromkeys(
                ("preview_url", "original_url", "user_id", "conversation_id", "file_key")
            ),
        }

    def link(self, origin: str) -> str:
        return f"{origin}/files/{self.id}/file-preview?{urlencode(signature(self.id))}"


@dataclass(frozen=True)
class Attachment:
    """A file that a run was allowed to use: an upload, or a URL."""

    type: str
    source: Upload | str
    # Of the row that ties the file to a message.
    id: str = field(default_factory=new_id, compare=False)

    @property
    def file(self) -> File | str:
        source = self.source
        return source if isinstance(source, str) else File(source.name, source.content, source.mime)

    @property
    def name(self) -> str:
        source = self.source
        return source.split("?")[0].rpartition("/")[2] if isinstance(source, str) else source.name

    def listing(self, origin: str) -> Json:
        """How `message_end` lists the asker's own file, which a client may take for output."""
        upload = self.source if isinstance(self.source, Upload) else None
        return {
            "related_id": self.id,
            "extension": f".{_extension(self.name)}",
            "filename": self.name,
            "size": len(upload.content) if upload else 0,
            "mime_type": upload.mime if upload else "application/octet-stream",
            "transfer_method": "local_file" if upload else "remote_url",
            "type": self.type,
            "url": upload.link(origin) if upload else self.source,
            "upload_file_id": upload.id if upload else new_id(),
            "remote_url": "" if upload else self.source,
        }


def as_variable(listing: Json) -> Json:
    """A listed file as it appears in a workflow's inputs and outputs."""
    reference = base64.b64encode(encode({"record_id": listing["upload_file_id"]})).decode()
    kept = ("type", "transfer_method", "filename", "extension", "mime_type", "size", "url")
    return {
        "dify_model_identity": "__dify__file__",
        "id": None,
        "reference": f"dify-file-ref:{reference}",
        "related_id": listing["upload_file_id"],
        "remote_url": None if listing["transfer_method"] == "tool_file" else listing["remote_url"],
        **{name: listing[name] for name in kept},
    }


def type_of(name: str, mime: str) -> str:
    """A file's type goes by its extension, and failing that by its MIME type."""
    for kind, known in (*EXTENSIONS.items(), ("document", DOCUMENTS)):
        if _extension(name) in known:
            return kind
    otherwise = "document" if "text" in mime or "pdf" in mime else "custom"
    return next((kind for kind in EXTENSIONS if kind in mime), otherwise)


def check_types(attached: list[Attachment]) -> None:
    """A workflow does not take the caller's word for an upload's type."""
    for attachment in attached:
        source, claimed = attachment.source, attachment.type
        if isinstance(source, Upload) and claimed not in (
            "custom",
            type_of(source.name, source.mime),
        ):
            raise invalid("Detected file type does not match the specified type.")


def check_reachable(attached: list[Attachment], unreachable: set[str]) -> None:
    """Dify asks each URL for its headers before the run, and gives up after three retries."""
    for attachment in attached:
        if isinstance(attachment.source, str) and attachment.source in unreachable:
            raise invalid(f"Reached maximum retries (3) for URL {attachment.source}")


async def read_form(request: web.Request) -> tuple[Json, list[File]]:
    """A multipart body's fields (for a file, its name), and the files sent as `file`."""
    fields: Json = {}
    files = []
    if request.content_type == "multipart/form-data":
        async for part in await request.multipart():
            if isinstance(part, BodyPartReader) and part.name:
                fields[part.name] = part.filename or await part.text()
                if part.name == "file" and part.filename:
                    mime = part.headers.get("Content-Type", "").partition(";")[0]
                    files.append(File(part.filename, bytes(await part.read()), mime))
    return fields, files


def accept(app: App, user: str, files: list[File], *, old: bool) -> Upload:
    """Take an upload. Whether the app can use it is not asked until a run names it."""
    if not files:
        code = "bad_request_key_error" if old else "no_file_uploaded"
        raise Refusal(400, code, "Please upload your file.")
    if len(files) > 1:
        raise Refusal(400, "too_many_files", "Only one file is allowed.")
    name, content, mime = files[0].name, files[0].content, files[0].mime
    if not mime:
        raise plain(415)
    if not old and ("/" in name or "\\" in name):
        raise invalid("Filename contains invalid characters")
    extension = _extension(name)
    prefix = next((f"{kind}_" for kind, known in EXTENSIONS.items() if extension in known), "")
    if len(content) > getattr(app, f"{prefix}file_size_limit") * 2**20:
        raise plain(413)
    if len(name) > 200:
        name = f"{name.partition('.')[0][:200]}.{extension}"
    return Upload(name, content, mime, user, app)


def attach(entries: list[Any], rules: Json, own: Mapping[str, Upload]) -> list[Attachment]:
    """Resolve a request's file entries under `rules`. An incomplete entry is passed over."""
    if not all(isinstance(entry, dict) for entry in entries):
        raise malformed("RequestPayload", "files", "Input should be a valid dictionary")
    attached = [found for entry in entries if (found := _resolve(entry, rules, own))]
    limit = rules.get("number_limits")
    if limit and len(attached) > limit:
        what = "image files" if sum(a.type == "image" for a in attached) > limit else "files"
        raise invalid(f"Number of {what} exceeds the maximum limit {limit}")
    return attached


def speech(text: str) -> bytes:
    """A valid WAV file of silence, longer for a longer text."""
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as audio:
        audio.setparams((1, 2, 8000, 0, "NONE", ""))
        audio.writeframes(bytes(16 * len(text)))
    return buffer.getvalue()


def _resolve(entry: Json, rules: Json, own: Mapping[str, Upload]) -> Attachment | None:
    method = entry.get("transfer_method")
    if not method or (method == "remote_url" and not entry.get("url")):
        return None
    if method not in METHODS:
        raise invalid(f"No matching enum found for value '{method}'")
    source = own.get(str(entry.get("upload_file_id"))) if method == "local_file" else entry["url"]
    if not isinstance(source, Upload | str):
        raise invalid("Invalid upload file")
    found = Attachment(entry.get("type") or "custom", source)
    if found.type == "custom":
        extensions = rules.get("allowed_file_extensions", [])
        allowed = _extension(found.name) in [known.lstrip(".").lower() for known in extensions]
    else:
        allowed = found.type in (rules.get("allowed_file_types") or [*EXTENSIONS, "document"])
    if not allowed or method not in (rules.get("allowed_file_upload_methods") or METHODS):
        raise invalid(f"File validation failed for file: {found.name}")
    return found


def _extension(name: str) -> str:
    return name.rpartition(".")[2].lower() if "." in name else ""
