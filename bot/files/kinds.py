"""What a file is, by its bytes where they tell and otherwise by its name."""

import mimetypes
import re
from collections.abc import Iterable
from typing import Literal

from bot.files.decoding import looks_like_text
from bot.language.phrases import say
from bot.records.backend import File, FileKind
from bot.records.question import Attachment

_EXTENSIONS: dict[FileKind, str] = {
    "image": "png jpg jpeg gif webp bmp tif tiff avif heic heif svg",
    "audio": "mp3 m4a wav amr mpga ogg oga opus flac aac weba",
    "video": "mp4 mov mpeg webm",
    "document": "txt md markdown mdx pdf html htm xlsx xls docx doc csv eml msg pptx ppt xml epub",
}
NAMES: dict[FileKind, str] = {
    # Translators: a kind of file, as in "image or document files". So are the next four.
    "image": say("image"),
    "document": say("document"),
    "audio": say("audio"),
    "video": say("video"),
    "other": say("other"),
}
_KINDS = {name: kind for kind, names in _EXTENSIONS.items() for name in names.split()}
_TEXT = re.compile(r"txt|md|markdown|log|csv|tsv|json|ya?ml|toml|ini|xml|html?|py|js|ts|sql|sh")
_ENDS = 2 * 2**20
_PICTURES = (
    (rb"\x89PNG", "png"),
    (rb"\xff\xd8\xff", "jpg"),
    (rb"GIF8", "gif"),
    (rb"RIFF....WEBP", "webp"),
)
_SOUNDS = (
    (rb"RIFF....WAVE", "wav", "audio/wav"),
    (rb"OggS", "ogg", "audio/ogg"),
    (rb"#!AMR", "amr", "audio/amr"),
    (rb"\x1aE\xdf\xa3", "weba", "audio/webm"),
    (rb"fLaC", "flac", "audio/flac"),
    (rb"....ftyp", "m4a", "audio/mp4"),
    (rb"\xff[\xf1\xf9]", "aac", "audio/aac"),
    (rb"ID3|\xff[\xe0-\xff]", "mp3", "audio/mpeg"),
)


_OTHER_PICTURES = re.compile(
    rb"BM....\0{4}|II[*+]\0|MM\0[*+]|....ftyp(?:hei|hev|avi|mif)", re.DOTALL
)
_MOVING = re.compile(rb"hdlr.{8}vide|V_VP[89]|V_AV1|V_MPEG|\x80theora", re.DOTALL)
_SOUND_TRACK = re.compile(rb"hdlr.{8}soun|A_OPUS|A_VORBIS|OpusHead|\x01vorbis", re.DOTALL)
# What a ZIP file holds, if it is a document.
_PARTS: dict[bytes, "Format"] = {
    b"word/document": "docx",
    b"xl/workbook": "xlsx",
    b"opendocument.spreadsheet": "xlsx",
}

Format = Literal["image", "audio", "video", "text", "pdf", "docx", "xlsx", "other"]
OFFICE = ("pdf", "docx", "xlsx")


def extension(name: str) -> str:
    return name.rpartition(".")[2].lower() if "." in name else ""


def kind_by_name(name: str) -> FileKind:
    return _KINDS.get(extension(name), "other")


def likely_kind(file: Attachment) -> FileKind:
    """What it seems to be before it is downloaded."""
    if file.mime.startswith("audio/") or file.name.startswith("audio_message."):
        return "audio"
    if extension(file.name) == "svg":
        return "document"
    kind = kind_by_name(file.name)
    return "image" if kind == "other" and file.mime.startswith("image/") else kind


def identify(file: Attachment, content: bytes) -> Format:
    """What it is. Its name counts only where its bytes have no mark."""
    if _OTHER_PICTURES.match(content) or any(re.match(s, content, re.DOTALL) for s, _ in _PICTURES):
        return "image"
    if content[:1024].lstrip().startswith(b"%PDF"):
        return "pdf"
    if content.startswith(b"PK\x03\x04"):
        return next((format for part, format in _PARTS.items() if part in content), "other")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "xlsx" if extension(file.name) == "xls" else "other"
    if content[4:8] == b"ftyp" or content.startswith((b"OggS", b"\x1aE\xdf\xa3")):
        # A container lists its tracks at one of its ends.
        ends = content[:_ENDS] + content[-_ENDS:]
        if _MOVING.search(ends):
            return "video"
        if _SOUND_TRACK.search(ends):
            return "audio"
    kind = likely_kind(file)
    if kind == "audio" or kind == "video" or kind == "image":
        return kind
    if looks_like_text(content):
        return "text"
    return "audio" if sound_file("", content).mime.startswith("audio/") else "other"


def voice_file(name: str, content: bytes) -> File:
    """Under a name that says audio: an app takes Slack's audio_message.mp4 for a video."""
    sound = sound_file(name.rpartition(".")[0] or name, content)
    if sound.mime.startswith("audio/"):
        return sound
    return File(name, content, mimetypes.guess_type(name)[0] or sound.mime)


def is_text(attachment: Attachment) -> bool:
    return attachment.mime.startswith("text/") or bool(_TEXT.fullmatch(extension(attachment.name)))


def sound_file(stem: str, content: bytes) -> File:
    """Audio under the name and type that its bytes call for: Dify labels all of it MP3."""
    for signature, suffix, mime in _SOUNDS:
        if re.match(signature, content, re.DOTALL):
            return File(f"{stem}.{suffix}", content, mime)
    return File(f"{stem}.bin", content, "application/octet-stream")


def named_by_content(name: str, content: bytes) -> File:
    """A file under a name that is safe to post. A chat shows a picture inline only by its name."""
    name = re.sub(r"[\x00-\x1f/\\]", "_", name)[-120:]
    stem, suffix = name.rpartition(".")[0] or name, extension(name).replace("jpeg", "jpg")
    picture = next((s for sign, s in _PICTURES if re.match(sign, content, re.DOTALL)), suffix)
    if picture != suffix:
        name = f"{stem}.{picture}"
    elif suffix in ("", "bin") and (sound := sound_file(stem, content)).mime.startswith("audio/"):
        return sound
    return File(name, content, mimetypes.guess_type(name)[0] or "application/octet-stream")


def pictures_in(files: Iterable[Attachment]) -> tuple[Attachment, ...]:
    return tuple(file for file in files if likely_kind(file) == "image")
