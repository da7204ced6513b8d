"""The signatures on links to files, which stand in for a key until they expire."""

import base64
import hmac
import secrets
import time
from collections.abc import Mapping

from askrelay.sandbox.dify.errors import invalid
from askrelay.sandbox.model import Refusal

FIELDS = ("timestamp", "nonce", "sign")
_SECRET = secrets.token_bytes(16)


def signature(file_id: str) -> dict[str, str]:
    """A link's query, new each time."""
    now = time.time_ns()
    # The nonce opens with the exact time, so that a link can be given less than a second to live.
    timestamp, nonce = str(now // 10**9), f"{now:016x}{secrets.token_hex(8)}"
    return {"timestamp": timestamp, "nonce": nonce, "sign": _digest(file_id, timestamp, nonce)}


def verify(file_id: str, query: Mapping[str, str], seconds: float) -> None:
    if absent := [name for name in FIELDS if name not in query]:
        count = f"{len(absent)} validation error{'s' * (len(absent) > 1)}"
        problems = "".join(f"\n{name}\n  Field required" for name in absent)
        raise invalid(f"{count} for ToolFileQuery{problems}")
    genuine = query["sign"] == _digest(file_id, query["timestamp"], query["nonce"])
    if not genuine or time.time() - int(query["nonce"][:16], 16) / 10**9 > seconds:
        raise Refusal(403, "forbidden", "Invalid request.")


def _digest(*parts: str) -> str:
    digest = hmac.digest(_SECRET, "|".join(parts).encode(), "sha256")
    return base64.urlsafe_b64encode(digest).decode()
