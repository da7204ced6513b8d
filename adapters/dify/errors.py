"""Dify's error codes, each as a type and a sentence that a person can act on."""

import re
from collections.abc import Mapping
from typing import Any

from adapters.http import error_for_status
from bot.errors import (
    BackendError,
    BadKey,
    BadRequest,
    Busy,
    GenerationFailed,
    Misconfigured,
    NotFound,
    OutOfQuota,
    Unreachable,
    WrongAppType,
)
from bot.language.phrases import say, sentences
from bot.language.text import shorten


def _for_author(problem: str) -> str:
    return sentences(problem, say("Its author can mend that in Dify."))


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
    "invalid_param": (
        BadRequest,
        say(
            "The app did not accept the inputs. Its form may have just changed: ask again in "
            "a minute."
        ),
    ),
    "app_unavailable": (Misconfigured, _for_author(say("The app is not published or not set up."))),
    "not_completion_app": _WRONG_TYPE,
    "not_chat_app": _WRONG_TYPE,
    "not_workflow_app": _WRONG_TYPE,
    "provider_not_initialize": (
        Misconfigured,
        _for_author(say("The app's model has no credentials.")),
    ),
    "model_currently_not_support": (
        Misconfigured,
        _for_author(say("The app's model is unavailable.")),
    ),
    "provider_quota_exceeded": (
        OutOfQuota,
        _for_author(say("The app's model has used up its quota.")),
    ),
    "rate_limit_error": (OutOfQuota, _for_author(say("The app has used up its plan's quota."))),
    "completion_request_error": (GenerationFailed, say("The app's model failed. Try again.")),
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


def dify_error(status: int, body: Mapping[str, Any]) -> BackendError:
    code, said = str(body.get("code")), _QUOTED_INPUT.sub("", str(body.get("message", "")))
    if code == "invalid_param" and said.startswith("Too many requests"):
        code = "too_many_requests"  # The concurrency cap, which the docs say is a 429.
    if code == "invalid_param" and said.startswith("Run failed"):
        code = "completion_request_error"  # A chatflow that does not stream.
    if code not in _CODES:
        return error_for_status(status, said)
    kind, sentence = _CODES[code]
    return kind(sentence, f"{code}: {shorten(said, 300)}")


def refused_run(status: int, body: Mapping[str, Any]) -> BackendError:
    """The error of a run that never began. Only then is `invalid_param` about the inputs."""
    error = dify_error(status, body)
    if type(error) is BadRequest and body.get("code") == "invalid_param":
        return rejected(str(body.get("message", "")))
    return error


def rejected(said: str) -> BackendError:
    """Its words may quote the inputs, so they stay out of the detail, which is logged."""
    error = dify_error(400, {"code": "invalid_param", "message": "the asker is told why"})
    error.reason = shorten(_QUOTED_INPUT.sub("", said), 300)
    return error
