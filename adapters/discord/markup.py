"""Where Discord's Markdown differs from a model's, outside code and emphasis."""

import re
from html import unescape

from bot.markdown.shield import Shield

_LINK = re.compile(
    r"(?<!\\)(!?)\[((?:[^\[\]\n]|\[[^\[\]\n]{0,100}\]){0,500}+)\]"
    r'\(<?((?:[^\s()<>]|\([^\s()]{0,200}\)){1,2000}+)>?(?: +"[^"\n]{0,200}")?\)'
)
_EMOJI = re.compile("[\u2600-\u27bf\u2b00-\u2bff\U0001f000-\U0001faff][\ufe0f\u200d]*")
_ONLY_DISCORDS = re.compile(
    r"\\[!-/:-@\[-`{-~]"  # Escaped already.
    r"|(\\(?=[^\w\s]|[^\0-\x7f])"  # It would be dropped, as in C:\目录.
    r"|\|(?=\|)|(?<=\|)\|"  # A spoiler.
    r"|<(?=[@#][!&]?\d+>|t:-?\d|a?:\w+:\d+>|/[\w -]+:\d+>|id:\w+>)"
    r"|^ *+-(?=# )|^ *+>(?=>> ))"  # Small print, and a quote of all the rest.
    r"|(?!(?<!\S)&\w+;(?:[.,]|$))"  # An entity, unless it is itself the subject.
    r"(&(?:[a-zA-Z]{2,8}|#\d{1,7}|#x[0-9a-fA-F]{1,6});)",
    re.MULTILINE,
)


def linked(prose: str, shield: Shield) -> str:
    """Discord shows no image, and no link whose label holds a URL or an emoji."""

    def rewritten(found: re.Match[str]) -> str:
        label, url = found[2].strip(), found[3]
        if label.startswith("!["):
            label = _LINK.sub(r"\2", label)
        if not url.startswith(("http://", "https://")):
            target = url.removeprefix("mailto:")
            if url.startswith("#") or (target != url and target == label):
                return label
            return f"{label} ({target})" if found[1] or target != url else found[0]
        if label.removeprefix("https://").removeprefix("http://").rstrip("/") in (
            "",
            url.partition("://")[2].rstrip("/"),
        ):
            return shield.hide(f"<{url}>")
        emoji, words = "".join(_EMOJI.findall(label)), _EMOJI.sub("", label).strip()
        if "://" in words or not words:
            return f"{label} ({shield.hide(f'<{url}>')})"
        return f"{emoji}{emoji and ' '}[{words}]({shield.hide(url)})"

    return _LINK.sub(rewritten, prose) if "](" in prose else prose


def escaped(prose: str) -> str:
    def rewritten(found: re.Match[str]) -> str:
        if found[1]:
            return f"{found[1][:-1]}\\{found[1][-1]}"
        if (
            found[2]
            and len(char := unescape(found[2])) == 1
            and char.isprintable() | (char == "\xa0")
        ):
            return f"\\{char}" if char in "\\*_~|`<>#-[" else char
        return found[0]

    return _ONLY_DISCORDS.sub(rewritten, prose)
