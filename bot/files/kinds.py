"""What a file is, by its bytes where they tell and otherwise by its name."""

import mimetypes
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
_PICTURES = (
    (rb"\x89PNG", "png"),
    (rb"\xff\xd8\xff", "jpg"),
    (rb"GIF8", "gif"),
    (rb"RIFF....WEBP", "webp"),
)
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
