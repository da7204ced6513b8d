"""What the arguments of a streaming method add to a message."""

from typing import Any

from askrelay.sandbox.slack import blocks
from askrelay.sandbox.slack.posts import Content, Stream
from askrelay.sandbox.slack.wire import Json, require

_STATUSES = ("pending", "in_progress", "complete", "error")


def extend(stream: Stream, args: Json, below: Any = None) -> Content:
    """The whole message after a call, with `below` under it. A refused call changes nothing."""
    modes = [mode for mode in ("markdown_text", "chunks") if args.get(mode)]
    require(len(modes) < 2, "cannot_provide_both_markdown_text_and_chunks")
    require(len({*modes, stream.mode} - {None}) <= 1, "streaming_mode_mismatch")
    whole, parts, tasks = stream.text, list(stream.blocks), dict(stream.tasks)
    for chunk in _chunks(args):
        if chunk["type"] == "blocks":
            parts += chunk["blocks"]
        elif chunk["type"] == "task_update":
            tasks[chunk["id"]] = (chunk["title"], chunk["status"])
        elif chunk["type"] == "markdown_text" and chunk["text"]:
            whole += chunk["text"]
            begun = parts.pop() if parts and parts[-1]["type"] == "markdown" else {"text": ""}
            parts.append(begun | {"type": "markdown", "text": begun["text"] + chunk["text"]})
    require(len(whole) <= 12_000, "msg_too_long")
    blocks.check_message(parts)
    blocks.check_message(below := below or [])
    stream.mode = modes[0] if modes else stream.mode
    stream.text, stream.blocks, stream.tasks = whole, parts, tasks
    return Content("", parts + below, tasks=tasks if stream.draws_tasks else {}, streamed=whole)


def _chunks(args: Json) -> list[Json]:
    if markdown := args.get("markdown_text"):
        require(isinstance(markdown, str), "invalid_arguments")
        return [{"type": "markdown_text", "text": markdown}]
    chunks = args.get("chunks") or []
    require(isinstance(chunks, list) and all(map(_well_formed, chunks)), "invalid_chunks")
    for chunk in chunks:
        if chunk["type"] == "blocks":
            blocks.check_message(chunk["blocks"])
    return list(chunks)


def _well_formed(chunk: object) -> bool:
    match chunk:
        case {"type": "markdown_text", "text": str()} | {"type": "blocks", "blocks": list()}:
            return True
        case {"type": "plan_update", "title": str(title)}:
            return 0 < len(title) <= 256
        case {"type": "task_update", "id": str(id), "title": str(title), **rest}:
            texts = (title, rest.get("details", ""), rest.get("output", ""))
            short = all(isinstance(each, str) and len(each) <= 256 for each in texts)
            return bool(id and title) and short and rest.get("status") in _STATUSES
    return False
