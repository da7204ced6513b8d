"""What a file is, by its bytes where they tell and otherwise by its name."""

import re

from bot.backend import File, FileKind
from bot.questions import Attachment

_EXTENSIONS: dict[FileKind, str] = {
    "image": "png jpg jpeg gif webp bmp tif tiff avif heic heif svg",
    "audio": "mp3 m4a wav amr mpga",
    "video": "mp4 mov mpeg webm",
    "document": "txt md markdown mdx pdf html htm xlsx xls docx doc csv eml msg pptx ppt xml epub",
}
_KINDS = {name: kind for kind, names in _EXTENSIONS.items() for name in names.split()}
_TEXT = re.compile(r"txt|md|markdown|log|csv|tsv|json|ya?ml|toml|ini|xml|html?|py|js|ts|sql|sh")
_SOUNDS = (
    (rb"RIFF....WAVE", "wav", "audio/wav"),
    (rb"OggS", "ogg", "audio/ogg"),
    (rb"fLaC", "flac", "audio/flac"),
    (rb"....ftyp", "m4a", "audio/mp4"),
    (rb"\xff[\xf1\xf9]", "aac", "audio/aac"),
    (rb"ID3|\xff[\xe0-\xff]", "mp3", "audio/mpeg"),
)


def extension(name: str) -> str:
    return name.rpartition(".")[2].lower() if "." in name else ""


def kind_by_name(name: str) -> FileKind:
    return _KINDS.get(extension(name), "other")


def is_text(attachment: Attachment) -> bool:
    return attachment.mime.startswith("text/") or bool(_TEXT.fullmatch(extension(attachment.name)))


def sound_file(stem: str, content: bytes) -> File:
    """Audio under the name and type that its bytes call for: Dify labels all of it MP3."""
    for signature, suffix, mime in _SOUNDS:
        if re.match(signature, content, re.DOTALL):
            return File(f"{stem}.{suffix}", content, mime)
    return File(f"{stem}.bin", content, "application/octet-stream")
