"""Logs as text or JSON, each line with its answer's ID and with no secret."""

import json
import logging
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from askrelay.config.schema import Logs
from bot.tasks import current_answer

_OURS = ("adapters", "askrelay", "bot", "storage")
# Secrets that are not in the configuration: installed workspaces' tokens, and those in URLs.
_TOKENS = (
    r"\b(?:xox[a-z](?:\.xox[a-z])?|xapp)-\w[\w-]+",
    r"(?:(?<=/webhooks/)|(?<=/interactions/))\d+/[\w.-]+",
    r"(?<=ticket=)[\w-]+",
    r"(?<=hooks\.slack\.com/)\S+",
)

# A provider's error message must not be able to drive the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool, secrets: Iterable[str]) -> None:
        super().__init__()
        self.as_json = as_json
        self.hide(secrets)

    def hide(self, secrets: Iterable[str]) -> None:
        longest_first = sorted(secrets, key=len, reverse=True)
        self._secret = re.compile("|".join([*map(re.escape, longest_first), *_TOKENS]))

    def format(self, record: logging.LogRecord) -> str:
        message = self._secret.sub("[hidden]", super().format(record))
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        answer = current_answer.get()
        if not self.as_json:
            message = _CONTROL.sub("\ufffd", message)
            return f"{time} {record.levelname:<7} {f'[{answer}] ' if answer else ''}{message}"
        line = {"time": time, "level": record.levelname.lower(), "logger": record.name}
        return json.dumps(line | {"answer": answer or None, "message": message})


def configure(settings: Logs, secrets: Iterable[str]) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(settings.format == "json", secrets))
    # Libraries stay at warnings whatever the level: below that they log whole payloads.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    adjust(settings)


def adjust(settings: Logs) -> None:
    for formatter in _formatters():
        formatter.as_json = settings.format == "json"
    for package in _OURS:
        logging.getLogger(package).setLevel(settings.level.upper())


def hide(secrets: Iterable[str]) -> None:
    for formatter in _formatters():
        formatter.hide(secrets)


def _formatters() -> list[Formatter]:
    return [h.formatter for h in logging.root.handlers if isinstance(h.formatter, Formatter)]
