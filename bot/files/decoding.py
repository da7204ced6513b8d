"""Text from bytes, in the encodings that people's computers really write."""

import codecs

from charset_normalizer import from_bytes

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
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    # With no mark, UTF-16 shows by its many zero bytes. A stray one is no sign of it.
    if not encoding and content.count(0) > len(content) / 25:
        little = content[1::2].count(0) > content[::2].count(0)
        encoding = "utf-16-le" if little else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return None
    return None if "\0" in text else text


def guess_code_page(content: bytes, locale: str = "") -> str | None:
    """The likeliest legacy encoding. Among those that read well, the person's language decides."""
    if b"\0" in content:
        return None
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
