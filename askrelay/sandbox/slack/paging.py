"""How the Web API cuts messages, and other lists, into pages."""

import re
from collections.abc import Sequence
from typing import TypeVar

from askrelay.sandbox.slack.posts import Post
from askrelay.sandbox.slack.wire import Json, flag, require

T = TypeVar("T")


def cut(args: Json, items: Sequence[T], *, usual: int, most: int) -> tuple[Sequence[T], Json]:
    """The items that a call asks for, and the field of its reply that leads to the next ones."""
    cursor, asked = str(args.get("cursor") or ""), str(args.get("limit") or 0)
    require(not cursor or cursor.isdecimal(), "invalid_cursor")
    require(asked.isdecimal() and int(asked) <= most, "invalid_limit")
    start = int(cursor or 0)
    end = start + (int(asked) or usual)
    following = str(end) if end < len(items) else ""
    return items[start:end], {"response_metadata": {"next_cursor": following}}


def page(args: Json, posts: list[Post], *, usual: int, most: int, lead: Post | None = None) -> Json:
    """One page of `posts`. A thread's parent is the `lead` of each, whatever the bounds."""
    oldest, latest = _bound(args, "oldest", "0"), _bound(args, "latest", "9" * 12)
    edges = (oldest, latest) if flag(args.get("inclusive")) else ()
    cursor, asked = str(args.get("cursor") or ""), str(args.get("limit") or 0)
    require(not cursor or cursor.isdecimal(), "invalid_cursor")
    require(asked.isdecimal(), "invalid_arguments")
    start, limit = int(cursor or 0), min(int(asked) or usual, most)
    if lead and cursor:
        # With room for the parent alone, the cursor would never advance.
        limit = max(limit, 2)
    found = [lead] if lead else []
    more: Json = {"has_more": False}
    for index, post in enumerate(posts[start:], start):
        at = float(post.id)
        if not post.deleted and (oldest < at < latest or at in edges):
            if len(found) == limit:
                more = {"has_more": True, "response_metadata": {"next_cursor": str(index)}}
                break
            found.append(post)
    all_metadata = flag(args.get("include_all_metadata"))
    shown = [tombstone(it) if it.deleted else it.json(all_metadata=all_metadata) for it in found]
    return {"messages": shown, **more}


def tombstone(parent: Post) -> Json:
    """What stands for a deleted message while its thread still has replies."""
    notice = {"subtype": "tombstone", "user": "USLACKBOT", "text": "This message was deleted."}
    return {"type": "message", "ts": parent.id, "thread_ts": parent.id, "hidden": True} | notice


def _bound(args: Json, key: str, default: str) -> float:
    bound = str(args.get(key) or default)
    require(re.fullmatch(r"\d+(\.\d+)?", bound), f"invalid_ts_{key}")
    return float(bound)
