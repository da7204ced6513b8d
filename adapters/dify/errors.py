"""Dify's error codes, each as a type and a sentence that a person can act on."""

import re
from collections.abc import Mapping
from typing import Any

from adapters.http import error_for_status
from bot.errors import (
    AppBroken,
    BackendError,
    BadKey,
    BadRequest,
    Busy,
    GenerationFailed,
    Misconfigured,
    ModelUnavailable,
    NotFound,
    OutOfQuota,
    StepFailed,
    Unreachable,
    WrongAppType,
)
from bot.language.phrases import say, sentences
from bot.language.text import shorten


def _for_author(problem: str) -> str:
    return sentences(problem, say("Its author can mend that in Dify."))


_LOOK = say("If it keeps failing, its author has to look at its logs in Dify.")
_MODEL_FAILED = GenerationFailed, sentences(say("The app's model failed. Try again."), _LOOK)
_STEP_FAILED = StepFailed, sentences(say("One of the app's steps failed. Try again."), _LOOK)
_BROKEN = (
    AppBroken,
    say("The app failed before it could answer. Its author has to look at it in Dify."),
)
_NO_MODEL = ModelUnavailable, _for_author(say("The app's model is unavailable."))
_BUSY = Busy, say("The app is busy. Try again in a minute.")
_TOO_LARGE = BadRequest, say("The file is too large for the app. Send a smaller one.")
_UNSUPPORTED = BadRequest, say("The app does not take that type of file. Send another type.")
_SERVER = Unreachable, say("Dify had an internal error. Try again in a minute.")
_WRONG_TYPE = (
    WrongAppType,
    say("The key is for another type of app. The operator has to replace it."),
)
_CODES: dict[str, tuple[type[BackendError], str]] = {
    "unauthorized": (
        BadKey,
        say("Dify refused the app's API key. The operator has to replace it."),
    ),
    "forbidden": (Misconfigured, _for_author(say("The app's API is switched off."))),
    "invalid_param": (BadRequest, say("Dify did not accept the request. The bot's log says why.")),
    "app_unavailable": (Misconfigured, _for_author(say("The app is not published or not set up."))),
    "not_completion_app": _WRONG_TYPE,
    "not_chat_app": _WRONG_TYPE,
    "not_workflow_app": _WRONG_TYPE,
    "provider_not_initialize": (
        ModelUnavailable,
        _for_author(say("The app's model has no credentials.")),
    ),
    "model_currently_not_support": _NO_MODEL,
    "provider_quota_exceeded": (
        OutOfQuota,
        _for_author(say("The app's model has used up its quota.")),
    ),
    "rate_limit_error": (OutOfQuota, _for_author(say("The app has used up its plan's quota."))),
    "completion_request_error": _MODEL_FAILED,
    "too_many_requests": _BUSY,
    "not_found": (NotFound, say("Dify no longer has that answer. Ask the question again.")),
    "human_input_form_submitted": (BadRequest, say("The form has been answered already.")),
    "human_input_form_expired": (NotFound, say("This form has expired. Ask the question again.")),
    "invalid_form_data": (BadRequest, say("The app did not accept the form's values.")),
    "no_file_uploaded": (BadRequest, say("The file did not reach the app. Attach it again.")),
    "filename_not_exists_error": (
        BadRequest,
        say("The file has no name. Name it and attach it again."),
    ),
    "too_many_files": (BadRequest, say("The app takes one file at a time. Send fewer.")),
    "file_too_large": _TOO_LARGE,
    "s3_file_too_large": _TOO_LARGE,
    "unsupported_file_type": _UNSUPPORTED,
    "unsupported_preview": _UNSUPPORTED,
    "unsupported_estimate": _UNSUPPORTED,
    "file_extension_blocked": _UNSUPPORTED,
    "s3_connection_failed": (
        Unreachable,
        say("Dify cannot reach its file storage. Try again later."),
    ),
    "s3_permission_denied": (
        Misconfigured,
        say("Dify may not write to its file storage. Its administrator has to allow that."),
    ),
    "internal_server_error": _SERVER,
    "unknown": _SERVER,
}
# Dify's validation errors quote what they were sent, and the log must hold no prompts.
_QUOTED_INPUT = re.compile(r"input_value=.*", re.DOTALL)
# Nearly every fault of a run is an `invalid_param`, so only Dify's words tell whose it is.
_ABOUT_INPUTS = re.compile(
    r" in input form|^query is required|^JSON object for |^Invalid upload file"
    r"|^File validation failed|^Detected file type|^Number of .* exceeds the maximum"
    r"|^Reached maximum retries .* for URL|^\d+ validation errors? for \w+Payload|^Arg user "
    r"|does not support blocking mode"
)
_ABOUT_NO_MODEL = re.compile(
    r"\b(model|provider)\b.{0,200}\b(not exist|not initialized|not configured)", re.IGNORECASE
)
_ABOUT_MODEL = re.compile(r"\b(model|provider)\b|\bInvoke\w*Error", re.IGNORECASE)
_MODEL_NODES = ("llm", "question-classifier", "parameter-extractor")


def dify_error(status: int, body: Mapping[str, Any]) -> BackendError:
    code, said = str(body.get("code")), _QUOTED_INPUT.sub("", str(body.get("message", "")))
    if code == "invalid_param" and said.startswith("Too many requests"):
        code = "too_many_requests"  # The concurrency cap, which the docs say is a 429.
    if code not in _CODES:
        return error_for_status(status, said)
    kind, sentence = _CODES[code]
    return kind(sentence, f"{code}: {shorten(said, 300)}")


def run_error(status: int, body: Mapping[str, Any], *, began: bool = False) -> BackendError:
    """The error of a run, from its HTTP reply or from an event."""
    error, code = dify_error(status, body), body.get("code")
    vague = code == "invalid_param" or (status == 400 and code and code not in _CODES)
    if type(error) is not BadRequest or not vague:
        return error
    said = str(body.get("message", ""))
    # "Run failed" is from a chatflow that does not stream, or from an old server.
    return failure(said, began=began or said.startswith("Run failed"))


def failure(said: str, *, began: bool, node: str = "") -> BackendError:
    """Whose fault a failed run is. `node` is the type of the node that failed, if one is known.

    The inputs are checked first, so they are not the cause once the app's own steps `began`.
    """
    said = _QUOTED_INPUT.sub("", said)
    if not began and _ABOUT_INPUTS.search(said):
        return rejected(said)
    verdict: tuple[type[BackendError], str]
    if node and node not in _MODEL_NODES:
        verdict = _STEP_FAILED
    elif _ABOUT_NO_MODEL.search(said):
        verdict = _NO_MODEL
    elif node or _ABOUT_MODEL.search(said):
        verdict = _MODEL_FAILED
    else:
        verdict = _STEP_FAILED if began else _BROKEN
    kind, sentence = verdict
    return kind(sentence, shorten(said, 300))


def rejected(said: str) -> BackendError:
    """Its words may quote the inputs, so they stay out of the detail, which is logged."""
    reason = shorten(_QUOTED_INPUT.sub("", said), 300)
    return BadRequest(say("The app did not accept the inputs."), "the asker is told why", reason)
