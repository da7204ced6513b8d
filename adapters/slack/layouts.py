"""A message's blocks and attachments as text, with Slack's tokens still in it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bot.language.phrases import say
from bot.markdown.tables import as_markdown

Json = Mapping[str, Any]

_CONTROLS = ("actions", "context_actions", "divider", "input")
# The keys whose plain strings are for people to read, and those that hold only controls.
_WORDS = ("title", "subtitle", "text", "body", "description")
_CONTROL_KEYS = ("accessory", "actions")


def escape(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


class Reader:
    def __init__(self, *, ours: bool, previews: bool) -> None:
        self._ours, self._previews = ours, previews
        self.files: list[Json] = []
        self.unread: list[str] = []

    def message(self, message: Json) -> tuple[str, str]:
        """What was typed, and what came with it."""
        self.files += () if self._ours else message.get("files") or ()
        blocks, typed = message.get("blocks") or (), message.get("text") or ""
        if message.get("bot_id") and blocks:
            # An app's `text` only sums its blocks up.
            typed, blocks = self._blocks(blocks) or ("" if self._ours else typed), ()
        elif typed:
            blocks = [block for block in blocks if block.get("type") != "rich_text"]
        attached = map(self._attachment, message.get("attachments") or ())
        return typed, _paragraphs(self._blocks(blocks), *attached)

    def _attachment(self, it: Json) -> str:
        forwarded = it.get("is_share") or it.get("is_msg_unfurl")
        if not (forwarded or self._previews) and (it.get("from_url") or it.get("original_url")):
            return ""
        self.files += it.get("files") or ()
        inner = (b for m in it.get("message_blocks") or () for b in m["message"].get("blocks", ()))
        blocks = [*(it.get("blocks") or ()), *(() if it.get("text") else inner)]
        title = it.get("title") or ""
        fields = (_labelled(f.get("title"), f.get("value")) for f in it.get("fields") or ())
        lines = [
            it.get("pretext"),
            None if forwarded else it.get("author_name"),
            f"<{it['title_link']}|{title}>" if title and it.get("title_link") else title,
            it.get("text"),
            *fields,
            self._blocks(blocks),
            self._picture(it.get("image_url"), "") if it.get("image_url") else "",
            None if forwarded else it.get("footer"),
        ]
        text = "\n".join(filter(None, lines))
        if not (text or it.get("files") or blocks):
            text = it.get("fallback", "").replace("[no preview available]", "")
            self.unread += [] if text else [say("an attachment")]
        return text

    def _blocks(self, blocks: Sequence[Json]) -> str:
        return _paragraphs(*map(self._block, blocks))

    def _block(self, block: Json) -> str:
        match block:
            case {"type": kind} if kind in _CONTROLS or (kind == "context" and self._ours):
                return ""
            case {"type": "markdown", "text": str(text)}:
                return escape(text)
            case {"type": "table", "rows": rows}:
                return as_markdown([[self._inline(cell) for cell in row] for row in rows])
            case {"type": "image"}:
                return self._picture(block.get("image_url"), block.get("alt_text", ""))
            case {"type": "video"}:
                url = block.get("title_url") or block.get("video_url")
                return f"<{url}|{self._inline(block.get('title'))}>"
            case {"type": "context", "elements": elements}:
                return " ".join(filter(None, map(self._inline, elements)))
        named = len(self.unread)
        text = "\n".join(filter(None, (part.rstrip("\n") for part in self._texts_in(block))))
        if not text and len(self.unread) == named:
            self.unread.append(say("a block of the kind “{kind}”", kind=block.get("type")))
        return text

    def _texts_in(self, node: Json) -> Iterator[str]:
        """All the text in a block of any kind, however deep it lies. Titles come first."""
        first = [key for key in ("title", "rich_text_title", "subtitle", "text") if key in node]
        for key in dict.fromkeys([*first, *node]):
            if key in _CONTROL_KEYS:
                continue
            for part in node[key] if isinstance(node[key], list) else [node[key]]:
                if isinstance(part, str) and key in _WORDS:
                    yield escape(part)
                elif isinstance(part, Mapping) and key.endswith("blocks"):
                    yield self._block(part)
                elif isinstance(part, Mapping):
                    yield from [text] if (text := self._inline(part)) else self._texts_in(part)

    def _inline(self, node: Any) -> str:
        match node:
            case {"type": "mrkdwn", "text": str(text)}:
                return text
            case {"type": "link", "url": str(url)}:
                return f"<{escape(url)}|{escape(node.get('text') or '')}>"
            case {"type": "user", "user_id": id}:
                return f"<@{id}>"
            case {"type": "channel", "channel_id": id}:
                return f"<#{id}>"
            case {"type": "usergroup", "usergroup_id": id}:
                return f"<!subteam^{id}>"
            case {"type": "broadcast", "range": str(whom)}:
                return f"<!{whom}>"
            case {"type": "emoji", "name": name}:
                return f":{name}:"
            case {"type": "date"}:
                return escape(str(node.get("fallback") or node.get("timestamp", "")))
            case {"text": str(text)}:
                return f"`{escape(text)}`" if node.get("style", {}).get("code") else escape(text)
            case {"type": "raw_number" | "color", "value": value}:
                return str(value)
            case {"type": "rich_text_list"}:
                return "\n".join(self._items(node))
            case {"type": "rich_text", "elements": elements}:
                return "\n".join(map(self._inline, elements))
            case {"type": kind, "elements": elements}:
                text = "".join(map(self._inline, elements))
                if kind == "rich_text_quote":
                    return "&gt; " + text.replace("\n", "\n&gt; ")
                return f"```\n{text}\n```" if kind == "rich_text_preformatted" else text
        return ""

    def _items(self, node: Json) -> Iterator[str]:
        for number, item in enumerate(node["elements"], node.get("offset", 0) + 1):
            mark = f"{number}." if node.get("style") == "ordered" else "-"
            yield f"{'  ' * node.get('indent', 0)}{mark} {self._inline(item)}"

    def _picture(self, url: str | None, words: str) -> str:
        if not url:
            self.unread.append(say("a picture"))
        return " ".join(filter(None, (escape(words), url and f"<{escape(url)}>")))


def _labelled(label: str | None, value: object) -> str:
    return ": ".join(str(part) for part in (label, value) if part not in (None, ""))


def _paragraphs(*texts: str) -> str:
    return "\n\n".join(filter(str.strip, texts))
