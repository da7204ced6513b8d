"""How Slack reads text: entities, mentions, and the blocks that Markdown turns into.

Benchmarks send every frame of every answer through here, so a cheap search comes before each parse.
"""

import re
import unicodedata

from markdown_it import MarkdownIt

from askrelay.sandbox.slack.wire import Json

_MENTION = re.compile(
    r"<(?:(?:@|!subteam\^)([A-Z][A-Z0-9]*)|!(here|channel|everyone))(?:\|[^>]*)?>"
)
_BARE_BROADCAST = re.compile(r"(?<![\w@])@(?:here|channel|everyone)\b")
_ESCAPED_OR_NOT = re.compile(r"&(?:amp|lt|gt);|<(?:[@#!]|https?:|mailto:)[^<>]*>|([&<>])")
_EMOJI = re.compile("[\u2600-\u27bf\U0001f300-\U0001faff]")
# Every heading, rule and table has a line like this, though not every such line is one.
_STRUCTURE = re.compile(r"^ {0,3}(?:#|[-=*_|:][-=*_|: \t\r]*$)", re.MULTILINE)
_EXPANDED = {"heading_open": "header", "hr": "divider", "table_open": "table"}

_outline = MarkdownIt("commonmark", {"html": False}).enable("table").disable("inline")
_code = MarkdownIt("zero").disable("text_join")
_code.enable(["code", "fence", "blockquote", "list", "heading", "hr", "backticks", "escape"])


def escape(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def stored_bytes(text: str) -> int:
    """The size after escaping, with an emoji's Unicode name standing in for its shortcode."""
    text = _ESCAPED_OR_NOT.sub(lambda m: escape(m[0]) if m[1] else m[0], text)
    return len(_EMOJI.sub(lambda m: f":{unicodedata.name(m[0], 'emoji')}:", text).encode())


def pings(mrkdwn: str, *, bare: bool = False) -> set[str]:
    """User and group IDs, "@here", "@channel" and "@everyone". `bare` needs no brackets."""
    found = {who or f"@{broadcast}" for who, broadcast in _MENTION.findall(mrkdwn)}
    return found.union(_BARE_BROADCAST.findall(mrkdwn)) if bare else found


def markdown_pings(markdown: str) -> set[str]:
    return pings(_outside_code(markdown)) if _MENTION.search(markdown) else set()


def has_link(text: str) -> bool:
    return "http://" in text or "https://" in text


def markdown_has_link(markdown: str) -> bool:
    return has_link(markdown) and has_link(_outside_code(markdown))


def _outside_code(markdown: str) -> str:
    if "`" not in markdown and "~~~" not in markdown and "    " not in markdown:
        return markdown
    return "\n".join(
        "".join(
            "\n" if child.type == "code_inline" else child.markup or child.content
            for child in token.children
        )
        for token in _code.parse(markdown)
        if token.children
    )


def most_blocks(markdown: str) -> int:
    """An upper bound on the length of `expand(markdown)`."""
    return 2 * len(_STRUCTURE.findall(markdown)) + 1


def expand(markdown: str) -> list[Json]:
    """What Slack stores for a markdown block. Prose keeps its source in place of styled runs."""
    if not _STRUCTURE.search(markdown):
        return [_rich_text(markdown)]
    lines = re.split(r"\r\n?|\n", markdown)
    blocks: list[Json] = []
    prose_from = 0

    def end_prose(line: int) -> None:
        if prose := "\n".join(lines[prose_from:line]).strip():
            blocks.append(_rich_text(prose))

    tokens = _outline.parse(markdown)
    for index, token in enumerate(tokens):
        if token.level == 0 and token.type in _EXPANDED and token.map:
            end_prose(token.map[0])
            prose_from = token.map[1]
            blocks.append({"type": _EXPANDED[token.type]})
            if token.type == "heading_open":
                blocks[-1]["text"] = {"type": "plain_text", "text": tokens[index + 1].content}
        elif token.type == "tr_open" and token.level == 2:
            blocks[-1].setdefault("rows", []).append([])
        elif token.type in ("th_open", "td_open") and token.level == 3:
            blocks[-1]["rows"][-1].append({"type": "raw_text", "text": tokens[index + 1].content})
    end_prose(len(lines))
    return blocks


def _rich_text(prose: str) -> Json:
    section = {"type": "rich_text_section", "elements": [{"type": "text", "text": prose}]}
    return {"type": "rich_text", "elements": [section]}
