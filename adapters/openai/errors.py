"""What a server's refusal means. No two word it alike, and some give it the wrong status."""

import re
from typing import Any

import httpx

from adapters import http
from bot.errors import BackendError, BadRequest, Misconfigured
from bot.language.phrases import say

# Validation errors quote what they were sent, and the log must hold no prompts.
_QUOTED_INPUT = re.compile(r"""(?:input_value=|['"]input['"]:).*""", re.DOTALL)
_NAME = re.compile(r"""(?:^|['"`]|[:,] |(?:parameter|field|argument|support) )([a-z_]+)""")
_UNWELCOME = re.compile(
    r"unsupported|unknown|unrecogni|unexpected|extra\b|additional prop"
    r"|(?:not|n't) (?:support|permit|allow)",
    re.IGNORECASE,
)
# An error in a stream has no status of its own, but may have one of these.
_STATUSES = {
    "invalid_request_error": 400,
    "invalid_api_key": 401,
    "content_filter": 403,
    "model_not_found": 404,
    "rate_limit_exceeded": 429,
    "rate_limit_error": 429,
}


class WrongAddress(Misconfigured):
    """Whatever answered is not a chat completions API."""


class FieldsRefused(BadRequest):
    """The server does not take a field of the request, which is among these `names`."""

    names: frozenset[str] = frozenset()


async def read_json(response: httpx.Response) -> Any:
    """The body, which is left as text if it is not JSON."""
    content = await http.read(response)
    try:
        return http.parse(content)
    except ValueError:
        return content.decode(errors="replace")


async def raise_for_refusal(response: httpx.Response) -> None:
    # A web app serves its front page, with status 200, for every path that it does not know.
    if not response.is_success or "html" in response.headers.get("content-type", ""):
        body = await read_json(response)
        if not (response.is_success and isinstance(body, dict)):
            raise error_for(response.status_code, body)


def error_in_reply(body: Any) -> BackendError:
    """A failure that came after status 200."""
    said = _unwrapped(body)
    for code in (str(said.get(key)) for key in ("code", "status", "type")):
        if status := int(code) if re.fullmatch(r"[45]\d\d", code) else _STATUSES.get(code):
            return error_for(status, body)
    return error_for(500, body)


def error_for(status: int, body: Any) -> BackendError:
    said = _unwrapped(body)
    message = _QUOTED_INPUT.sub("", _in_words(said))
    usual = http.error_for_status(status, message)
    detail, words = usual.detail, f"{said.get('code')} {said.get('type')} {message}"

    def says(pattern: str) -> bool:
        return not isinstance(body, str) and bool(re.search(pattern, words, re.IGNORECASE))

    def instead(status: int) -> BackendError:
        error = http.error_for_status(status, "")
        error.detail = detail
        return error

    def misconfigured(sentence: str, cure: str) -> BackendError:
        return Misconfigured(sentence, detail).advising(f"{cure} ({detail})")

    if says("insufficient_quota|credit balance"):
        return instead(402)
    if status == 400 and says("(?:valid|incorrect) api.key|api.key.(?:not valid|invalid|expired)"):
        return instead(401)
    if status in (400, 403) and (
        says("moderation|flagged|guardrail|content.(?:filter|policy)") or _is_flagged(said)
    ):
        return BadRequest(
            say("The provider's content filter refused this question. Reword it."), detail
        )
    if says("request too large|context.(?:length|size|window)"):
        return BadRequest(say("The question is too long for the model. Shorten it."), detail)
    if says("(?:for|support) image input|image input is not supported|not a multimodal model"):
        return misconfigured(
            say("The model cannot see images. Ask again without them."),
            "The model takes no images. Set images = 0, or choose one with vision.",
        )
    if says("requires more system memory"):
        return misconfigured(
            say("The model does not fit its server. The operator has to choose another."),
            "The server lacks the memory for this model. Choose a smaller one.",
        )
    if status in (400, 404) and says(
        r"model_not_found|(?:invalid|unknown|valid).model|model \S+ (?:not found|does not exist)"
    ):
        return misconfigured(
            say("The app's server does not have its model. The operator has to check the name."),
            "The server does not have this model. Correct `model`, or pull it first.",
        )
    if status in (400, 422) and (says(_UNWELCOME.pattern) or said.get("param") == "stream"):
        refused = FieldsRefused(say("The model's server did not accept the request."), detail)
        param = said.get("param")
        refused.names = frozenset([str(param)] if param else _NAME.findall(message))
        return refused
    if status in (400, 422) and says("temperature"):
        return misconfigured(
            say("The model does not take the app's temperature. The operator has to change it."),
            "The model does not take this `temperature`. Change it, or leave it out.",
        )
    if status == 400 and isinstance(body, str) and "HTTPS" in body:
        return instead(404).advising("This port speaks HTTPS. Start base_url with https://.")
    if status == 400 and isinstance(body, str) and "<html" in body.lower():
        usual = instead(404)
    if type(usual) is Misconfigured:
        got = "a web page or the like" if status < 300 else f"HTTP {status}"
        return WrongAddress(str(usual), detail).advising(
            f"The server answers with {got}, not as a chat completions API. "
            "Set base_url to the address that its manual gives for OpenAI's SDK."
        )
    return usual


def _unwrapped(body: Any) -> dict[str, Any]:
    """Gemini puts its error in an array, and Mistral's has no `error` around it."""
    match body:
        case [first, *_]:
            return _unwrapped(first)
        case {"error": dict(inner)}:
            return inner
        case {"error": str(message)} if "message" not in body:
            return {**body, "message": message}
    return body if isinstance(body, dict) else {"message": body}


def _in_words(said: Any) -> str:
    match said:
        case {"loc": [*path], "msg": problem}:
            return f"'{'.'.join(str(step) for step in path if step != 'body')}': {problem}"
        case {"message": inner} | {"detail": inner}:
            return _in_words(inner)
        case [*problems]:
            return "; ".join(map(_in_words, problems))
    return said if isinstance(said, str) else ""


def _is_flagged(said: dict[str, Any]) -> bool:
    metadata = said.get("metadata")
    return isinstance(metadata, dict) and "flagged_input" in metadata
