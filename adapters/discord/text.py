"""Discord's text: decoding what arrives, and the dialect of what is sent."""

import re
from collections.abc import Mapping

from adapters.discord import markup
from bot.markdown.dialect import Dialect
from bot.records.frame import Frame

_MARKUP = re.compile(r"(https?://[^\s<>`*|]+)|([\\*_~|`\[\]<]|^[#>-])", re.MULTILINE)
_TOKEN = re.compile(r"<(@|#)[!&]?(\d+)>|<a?(:\w+:)\d+>")


def escape(text: str) -> str:
    """Plain text that Discord shows as it is. A link is left alone, or it would break."""
    return _MARKUP.sub(lambda found: found[1] or "\\" + found[2], text)


# No `pings`: every call says that nobody may be notified, which leaves the text as it is.
DIALECT = Dialect(
    page_size=2000,
    message_size=2000,
    small_print=lambda line: f"-# {escape(line)}",
    heading_depth=3,
    rules=False,
    plain_fences=True,
    links=markup.linked,
    escapes=markup.escaped,
)


def content(frame: Frame) -> str:
    return "\n".join(filter(None, (frame.header, frame.body, *frame.footer))) or "-# …"


def decode(text: str, names: Mapping[str, str]) -> str:
    """What the person saw as they typed: names in place of IDs, where the event has them."""

    def plain(token: re.Match[str]) -> str:
        return token[3] or (token[1] + names[token[2]] if token[2] in names else token[0])

    return _TOKEN.sub(plain, text).strip()
