"""Images, typed by their content and made to fit without losing what is on them."""

import io
import math
import re
from collections.abc import Iterator
from typing import BinaryIO

from PIL import Image

from bot.errors import Refusal
from bot.files import pixels
from bot.files.converter import Converted, Job, damaged, too_large
from bot.language.phrases import say, say_n, sentences
from bot.language.text import megabytes
from bot.records.backend import File

_WEB_FORMATS = {"PNG": "png", "JPEG": "jpeg", "MPO": "jpeg", "GIF": "gif", "WEBP": "webp"}
_HEIC = re.compile(rb"....ftyp(?:hei[cxms]|hev[cx])", re.DOTALL)
# Above this, a decoder's failure is more likely for memory than for damage.
_HEAVY = 25_000_000

# The operator's limit is checked below, before any pixel is decoded.
Image.MAX_IMAGE_PIXELS = None


def unchanged(job: Job, content: bytes) -> File | None:
    """The image, if its header alone shows that backends take it as it is."""
    if len(content) > job.max_bytes:
        return None
    # Only these formats are opened without setting memory aside for their pixels.
    if not (image := _open(job, io.BytesIO(content), ["PNG", "JPEG", "GIF"])):
        return None
    with image:
        fits = _is_taken(job, image) and not pixels.is_long(image.size)
        return _named(job.name, content, image) if fits else None


def fit(job: Job, source: BinaryIO) -> Converted:
    """This decodes, so it belongs in the converter's process."""
    if _HEIC.match(source.read(12)):
        raise Refusal(
            say(
                "{file} is a HEIC image, which cannot be read. Send it as JPEG or PNG.",
                file=job.name,
            )
        )
    size = source.seek(0, io.SEEK_END)
    Image.init()
    # EPS is left out because Pillow would hand it to Ghostscript.
    if not (image := _open(job, source, [name for name in Image.ID if name != "EPS"])):
        return Converted()
    with image:
        is_web, area = _is_taken(job, image), image.width * image.height
        if is_web and size <= job.max_bytes and not pixels.is_long(image.size):
            source.seek(0)
            return Converted((_named(job.name, source.read(), image),))
        notes = [_why_converted(job, image, size)]
        try:
            contents = [pixels.as_jpeg(it, job.max_bytes) for it in _pictures(job, image, notes)]
        except Refusal:
            raise
        except Exception as error:
            starved = isinstance(error, MemoryError) or (
                area > _HEAVY and "trunc" not in str(error)
            )
            raise (too_large(job.name) if starved else damaged(job.name)) from error
    stem = job.name.rpartition(".")[0] or job.name
    names = [f"{stem}-{n}" if len(contents) > 1 else stem for n in range(1, len(contents) + 1)]
    files = (
        File(f"{name}.jpg", it, "image/jpeg") for name, it in zip(names, contents, strict=True)
    )
    return Converted(tuple(files), note=sentences(*notes))


def _open(job: Job, source: BinaryIO, formats: list[str]) -> Image.Image | None:
    source.seek(0)
    try:
        image = Image.open(source, formats=formats)
    except MemoryError:
        raise too_large(job.name) from None
    except Exception:  # Each of Pillow's plugins fails in its own way on foreign bytes.
        return None
    _check_size(job, image)
    return image


def _is_taken(job: Job, image: Image.Image) -> bool:
    return image.format in _WEB_FORMATS and (job.gif or image.format != "GIF")


def _why_converted(job: Job, image: Image.Image, size: int) -> str:
    if not _is_taken(job, image):
        return say(
            "{file} was converted to JPEG from {format}.", file=job.name, format=image.format
        )
    if size > job.max_bytes:
        return say(
            "{file} was converted to JPEG to fit {limit}.",
            file=job.name,
            limit=megabytes(job.max_bytes),
        )
    return say("{file} was converted to JPEG.", file=job.name)


def _check_size(job: Job, image: Image.Image) -> None:
    if image.width * image.height > job.megapixels * 1e6:
        raise Refusal(
            say(
                "{file} is {width} × {height} pixels, and the limit is {limit} megapixels. Send a "
                "smaller copy.",
                file=job.name,
                width=image.width,
                height=image.height,
                limit=job.megapixels,
            )
        )


def _named(name: str, content: bytes, image: Image.Image) -> File:
    subtype, stem = _WEB_FORMATS[image.format or ""], name.rpartition(".")[0] or name
    return File(f"{stem}.{subtype.replace('jpeg', 'jpg')}", content, f"image/{subtype}")


def _pictures(job: Job, image: Image.Image, notes: list[str]) -> Iterator[Image.Image]:
    frames = getattr(image, "n_frames", 1)
    pages = frames if image.format == "TIFF" else 1
    if pages > job.room:
        notes.append(
            say_n(
                "The app has room for only the first {room} of its {n} page.",
                "The app has room for only the first {room} of its {n} pages.",
                pages,
                room=job.room,
            )
        )
    elif frames > pages and image.format in ("GIF", "PNG", "WEBP", "AVIF"):
        notes.append(say("Only its first frame was sent."))
    if pages == 1 and pixels.is_long(image.size):
        sheets, strips, scale = pixels.plan(image.size, job.room)
        notes.append(
            say_n(
                "It is very long, so it was cut into {n} part.",
                "It is very long, so it was cut into {n} parts.",
                strips,
            )
        )
        if strips > sheets and image.height > image.width:
            notes.append(
                say_n(
                    "They lie in {n} image, left to right.",
                    "They lie in {n} images, left to right.",
                    sheets,
                )
            )
        elif strips > sheets:
            notes.append(
                say_n(
                    "They lie in {n} image, top to bottom.",
                    "They lie in {n} images, top to bottom.",
                    sheets,
                )
            )
        if scale < 0.5:
            notes.append(
                say(
                    "At {percent}% of its size, small text may be lost.",
                    percent=math.floor(scale * 100),
                )
            )
        yield from pixels.sheets(image, job.room)
        return
    for page in range(min(pages, job.room)):
        image.seek(page)
        _check_size(job, image)
        yield pixels.upright(image)
