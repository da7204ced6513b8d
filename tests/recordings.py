"""Recordings of a real Dify server: `NAME.http` is the exchange, `NAME.body` the reply's bytes."""

import ast
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

REQUEST_LINE = re.compile(r"> (\w+) (\S+) +\(app: (\w+)(?:, no key)?\)")


@dataclass(frozen=True)
class Recording:
    name: str
    method: str
    # From the server's root, so with the `/v1` prefix, and with any query string.
    path: str
    # None where the request had no valid key.
    app: str | None
    # The JSON sent, or None. For an upload, httpx's arguments, with "N bytes" for the content.
    request: Any
    status: int
    # Names are in lower case.
    headers: dict[str, str]
    body: bytes


def load(reference: Path, release: str = "") -> dict[str, Recording]:
    """The recordings of 1.13.2 by name, or those of a later `release`, such as "1.15"."""
    folder = reference / "dify-wire" / release
    return {path.stem: _parse(path) for path in sorted(folder.glob("*.http"))}


def _parse(path: Path) -> Recording:
    first, second, *rest = path.read_text(encoding="utf-8").split("\n")
    method, target, app = REQUEST_LINE.fullmatch(first).groups()
    sent = second.removeprefix(">").strip()
    read = ast.literal_eval if sent.startswith("{'") else json.loads
    status, *headers = (line.removeprefix("< ") for line in rest if line.startswith("< "))
    return Recording(
        name=path.stem,
        method=method,
        path=target,
        app=None if app.lower() == "none" else app,
        request=read(sent) if sent else None,
        status=int(status),
        headers=dict(header.split(": ", 1) for header in headers),
        body=path.with_suffix(".body").read_bytes(),
    )


def load_logged(reference: Path) -> dict[str, Recording]:
    """The further recordings of 1.15, which were logged without their headers or their app."""
    folder = reference / "dify-wire" / "1.15" / "more"
    return {path.stem: _parse_logged(path) for path in sorted(folder.glob("*.http"))}


def _parse_logged(path: Path) -> Recording:
    request, status = filter(None, path.read_text(encoding="utf-8").splitlines())
    _, method, target, sent = request.split(" ", 3)
    body = path.with_suffix(".body").read_bytes()
    kind = "application/json" if body.startswith(b"{") else "text/event-stream; charset=utf-8"
    return Recording(
        name=path.stem,
        method=method,
        path=target,
        app=None,
        request=json.loads(sent) if sent else None,
        status=int(status.removeprefix("< ")),
        headers={"content-type": kind},
        body=body,
    )
