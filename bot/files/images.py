"""Images, typed by their content and made to fit."""

import io
import re

from PIL import Image, ImageOps

from bot.backend import File
from bot.errors import Refusal
from bot.text import megabytes

_WEB_FORMATS = {"PNG": "png", "JPEG": "jpeg", "MPO": "jpeg", "GIF": "gif", "WEBP": "webp"}
_HEIC = re.compile(rb"....ftyp(?:hei[cxms]|hev[cx])", re.DOTALL)

Image.init()
# EPS is left out because Pillow would hand it to Ghostscript.
_READABLE = [name for name in Image.ID if name != "EPS"]
# The operator's limit is checked below, before any pixel is decoded.
Image.MAX_IMAGE_PIXELS = None


def fit_image(
    name: str, content: bytes, max_bytes: int, megapixels: float
) -> tuple[File, str] | None:
    """The image as backends take it, and what was done to it. None if it is not an image.

    This decodes, so it belongs in a thread.
    """
    if _HEIC.match(content):
        raise Refusal(f"{name} is a HEIC image, which cannot be read. Send it as JPEG or PNG.")
    stem = name.rpartition(".")[0] or name
    try:
        image = Image.open(io.BytesIO(content), formats=_READABLE)
    except Exception:  # Each of Pillow's plugins fails in its own way on foreign bytes.
        return None
    with image:
        if image.width * image.height > megapixels * 1e6:
            raise Refusal(
                f"{name} is {image.width:,} × {image.height:,} pixels, and the limit is "
                f"{megapixels:g} megapixels. Send a smaller copy."
            )
        subtype = _WEB_FORMATS.get(image.format or "")
        if subtype and len(content) <= max_bytes:
            return File(f"{stem}.{subtype.replace('jpeg', 'jpg')}", content, f"image/{subtype}"), ""
        try:
            content = _as_jpeg(image, max_bytes)
        except Exception as error:
            raise Refusal(f"{name} is damaged and cannot be read. Send it again.") from error
        why = f"to fit {megabytes(max_bytes)}" if subtype else f"from {image.format}"
    return File(f"{stem}.jpg", content, "image/jpeg"), f"{name} was converted to JPEG {why}."


def _as_jpeg(image: Image.Image, max_bytes: int) -> bytes:
    image.thumbnail((4096, 4096))
    picture = ImageOps.exif_transpose(image)
    if picture.mode.startswith("I;16"):
        picture = picture.convert("I").point(lambda level: level * (1 / 256))
    layer = picture.convert("RGBA")
    flat = Image.new("RGB", layer.size, "white")
    flat.paste(layer, mask=layer)
    while True:
        encoded = io.BytesIO()
        flat.save(encoded, "JPEG", quality=88)
        if encoded.tell() <= max_bytes or max(flat.size) < 16:
            return encoded.getvalue()
        flat.thumbnail((max(1, flat.width * 3 // 4), max(1, flat.height * 3 // 4)))
