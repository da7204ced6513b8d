"""Dify's ways of saying no."""

from http.client import responses

from aiohttp import web

from askrelay.sandbox.model import Refusal

CODES = {400: "invalid_param", 413: "file_too_large", 415: "unsupported_file_type"}
MESSAGES = {
    413: "File size exceeded. {message}",
    415: "File type not allowed.",
    500: "The server encountered an internal error.",
}


def invalid(message: str) -> Refusal:
    return Refusal(400, "invalid_param", message)


def malformed(payload: str, name: str, problem: str) -> Refusal:
    """A field of the wrong shape. Dify passes on pydantic's report, line breaks and all."""
    return invalid(f"1 validation error for {payload}\n{name}\n  {problem}")


def unavailable() -> Refusal:
    return Refusal(400, "app_unavailable", "App unavailable, please check your app configurations.")


def missing(message: str) -> Refusal:
    return Refusal(404, "not_found", message)


def wrong_route(code: str) -> Refusal:
    return Refusal(400, code, "Please check if your app mode matches the right API route.")


def plain(status: int) -> Refusal:
    """A refusal that says no more than its status."""
    phrase = responses.get(status, "Unknown")
    code = CODES.get(status, phrase.lower().replace(" ", "_"))
    return Refusal(status, code, MESSAGES.get(status, phrase))


def no_route() -> web.Response:
    """A path that the server does not know gets the web framework's page, not JSON."""
    page = "<!doctype html>\n<title>404 Not Found</title>\n<h1>Not Found</h1>\n"
    return web.Response(status=404, text=page, content_type="text/html")
