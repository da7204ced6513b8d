"""Text from bytes, in the encodings that people's computers really write."""

import codecs
import re
from itertools import islice

_SAMPLE = 2**16
# Not the escape character, which colours many a log.
_CONTROL = re.compile("[\x01-\x07\x0e-\x1a\x1c-\x1f]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Windows writes as "ANSI", by language, the most widespread first.
_CODE_PAGES = {
    "cp1252": "en fr de es pt it nl sv da no fi",
    "cp1251": "ru uk bg",
    "gb18030": "zh-CN",
    "cp932": "ja",
    "cp949": "ko",
    "cp950": "zh-TW",
    "cp1250": "pl cs hu hr ro",
    "cp1254": "tr",
    "cp1253": "el",
    "cp1255": "he",
    "cp1256": "ar",
    "cp1257": "lt",
    "cp874": "th",
    "koi8_r": "",
}


def decode_unicode(content: bytes) -> str | None:
    """The text, if the bytes are UTF-8, -16 or -32. There is no guessing in this."""
    try:
        text = content.decode(_unicode_form(content))
    except UnicodeDecodeError:
        return None
    return None if "\0" in text else text


def decode_text(content: bytes) -> str | None:
    """The same for a file that may have been cut in mid-character, or have a few bad bytes."""
    if (text := decode_unicode(content)) is not None:
        return text
    encoding = _unicode_form(content)
    # Without `final`, half a character at the end is left out.
    text = codecs.getincrementaldecoder(encoding)("replace").decode(content, final=False)
    whole = text[:3].lstrip("\ufffd") + text[3:]
    bad = whole.count("\ufffd")
    good = len(whole) - len(whole.encode("ascii", "ignore")) - bad
    # Text in a code page can look like UTF-8 for a character or two, as "café" does when cut.
    plain_and_cut = not bad and whole.isascii() and len(content) - len(whole) > 1
    certain = (encoding != "utf-8" and not bad) or good >= 3 + 10 * bad or plain_and_cut
    return whole if certain and "\0" not in whole else None


def looks_like_text(content: bytes) -> bool:
    start = content[:_SAMPLE]
    text = decode_text(start) or start.decode("latin-1")
    return "\0" not in text and len(_CONTROL.findall(text)) <= len(text) / 100


def _unicode_form(content: bytes) -> str:
    if encoding := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return encoding
    # With no mark, UTF-16 shows by its many zero bytes. A stray one is no sign of it.
    if content.count(0) > len(content) / 25:
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    return "utf-8"


def guess_code_page(content: bytes, locale: str = "") -> str | None:
    """The likeliest legacy encoding. Among those that read well, the person's language decides."""
    if b"\0" in content:
        return None
    if len(content) > _SAMPLE:  # Whole lines, and those that have something to tell.
        lines = (line for line in content.split(b"\n") if not line.isascii())
        content = b"\n".join(islice(lines, 200))[: 4 * _SAMPLE] or content[:_SAMPLE]
    from charset_normalizer import from_bytes  # Settings are read without it.

    matches = from_bytes(content, cp_isolation=list(_CODE_PAGES), enable_fallback=False)
    if not (best := matches.best()):
        return None
    good = [match for match in matches if match.chaos <= best.chaos + 0.05]
    names = {name for match in good for name in match.could_be_from_charset}
    spoken = {locale, locale.partition("-")[0]} - {"en"}
    for name, languages in _CODE_PAGES.items():
        if name in names and spoken.intersection(languages.split()):
            return name
    mostly_ascii = sum(byte < 128 for byte in content[:4096]) > 0.7 * len(content[:4096])
    western = "cp1252" in names and mostly_ascii and not best.multi_byte_usage
    return "cp1252" if western else best.encoding
