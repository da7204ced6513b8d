"""Reading a request, and what it is refused for."""

import base64
import re
from contextlib import suppress
from typing import Any

from aiohttp import web

from askrelay.sandbox.chat import File
from askrelay.sandbox.model import Json, Refusal, Run
from askrelay.sandbox.openai.variants import Variant

DATA_URL = re.compile(r"data:image/(png|jpeg|gif|webp);base64,(.+)")
CODES = {401: "invalid_api_key", 404: "model_not_found", 429: "rate_limit_exceeded"}
ROLES = ("system", "developer", "user", "assistant")


class FieldsRefusal(Refusal):
    def __init__(self, status: int, code: str, message: str, *names: str) -> None:
        super().__init__(status, code, message)
        self.names = names


def check_fields(body: Json, variant: Variant) -> None:
    if variant.fields and (unknown := sorted(body.keys() - variant.fields)):
        if variant.errors == "bare":
            raise FieldsRefusal(422, "extra_forbidden", "Extra inputs are not permitted", *unknown)
        raise refusal_for(400, f'Invalid JSON payload received. Unknown name "{unknown[0]}".')
    neutral = {"temperature": 1, "stream": False}
    for name in variant.unsupported:
        if body.get(name) not in (None, neutral.get(name)):
            kind = "value" if name in neutral else "parameter"
            message = f"Unsupported {kind}: '{name}' is not supported with this model."
            raise FieldsRefusal(400, f"unsupported_{kind}", message, name)


def check_images(run: Run, variant: Variant) -> None:
    for file in run.files:
        if variant.images == "none":
            raise refusal_for(500, "image input is not supported")
        if variant.images != "all" and (isinstance(file, str) or file.mime == "image/gif"):
            raise refusal_for(400, "invalid image input")


def check(body: Json) -> None:
    if not body.get("model"):
        raise refusal_for(400, "You must provide a model parameter.")
    if not isinstance(body.get("messages"), list) or not body["messages"]:
        raise refusal_for(400, "'messages' must be an array of at least one message.")
    for name, kind in {"stream": bool, "stream_options": dict, "user": str}.items():
        if body.get(name) is not None and not isinstance(body[name], kind):
            raise refusal_for(400, f"Invalid type for '{name}'.")
    if body.get("stream_options") is not None and not body.get("stream"):
        raise refusal_for(400, "'stream_options' is only allowed when 'stream' is enabled.")
    heat = body.get("temperature")
    if heat is not None and not (type(heat) in (int, float) and 0 <= heat <= 2):
        raise refusal_for(400, "'temperature' must be a number from 0 to 2.")
    for name in ("max_tokens", "max_completion_tokens"):
        if body.get(name) is not None and not (type(body[name]) is int and body[name] > 0):
            raise refusal_for(400, f"'{name}' must be an integer above 0.")


def read(request: web.Request, body: Json) -> Run:
    run = Run(prompt="", body=body, headers=request.headers, user=body.get("user") or "")
    texts = []
    for message in body["messages"]:
        if not isinstance(message, dict) or message.get("role") not in ROLES:
            raise refusal_for(400, f"A message's role must be one of {', '.join(ROLES)}.")
        text, images = _content(message.get("content"))
        if images and message["role"] != "user":
            raise refusal_for(400, "Only a user message can hold an image.")
        if message["role"] == "user":
            run.query = text
        texts.append(text)
        run.files += images
    run.prompt = "\n".join(texts)
    return run


def _content(content: Any) -> tuple[str, list[File | str]]:
    if isinstance(content, str):
        return content, []
    if not isinstance(content, list) or not content:
        raise refusal_for(400, "A message's content must be a string or an array of parts.")
    texts, images = [], []
    for part in content:
        match part:
            case {"type": "text", "text": str(text)}:
                texts.append(text)
            case {"type": "image_url", "image_url": {"url": str(url)}}:
                images.append(_image(url))
            case _:
                raise refusal_for(400, "A content part must be text or image_url.")
    return "\n".join(texts), images


def _image(url: str) -> File | str:
    if url.startswith(("http://", "https://")):
        return url
    if data := DATA_URL.fullmatch(url):
        with suppress(ValueError):
            content = base64.b64decode(data[2], validate=True)
            return File(f"image.{data[1]}", content, f"image/{data[1]}")
    raise refusal_for(400, "An image must be an HTTP URL, or PNG, JPEG, GIF or WebP in a data URL.")


def refusal_for(status: int, message: str) -> Refusal:
    return Refusal(status, CODES.get(status, kind_of(status)), message)


def kind_of(status: int) -> str:
    return "server_error" if status >= 500 else "invalid_request_error"
