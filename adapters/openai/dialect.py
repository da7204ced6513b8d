"""No one request suits every server, so each is sent the usual one, less what it has refused."""

from collections.abc import Set
from typing import Any

# What becomes of each field that an answer can be had without. The limit is never dropped.
REMEDIES = {
    "max_tokens": "it is sent as max_completion_tokens",
    "stream": "answers arrive in one piece",
    "stream_options": "tokens are estimated unless it reports them unasked",
    "temperature": "the model's own is used",
    "user": "it is not told who asks",
}


def without(refused: Set[str], body: dict[str, Any]) -> dict[str, Any]:
    body = dict(body)
    if "max_tokens" in refused:
        body["max_completion_tokens"] = body["max_tokens"]
    if "stream" in refused:
        body["stream_options"] = None
    return {name: it for name, it in body.items() if it is not None and name not in refused}
