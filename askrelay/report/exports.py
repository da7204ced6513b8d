"""The report for other programs: JSON for scripts, and CSV for spreadsheets."""

import csv
import json
import re
import time
from collections.abc import Sequence
from dataclasses import asdict
from decimal import Decimal
from typing import Any, TextIO

from askrelay.report.content import Report
from storage.reports import Figures, Latency, Reports, public_text
from storage.tables import COST_UNIT

COLUMNS = (
    *("id", "asked_at", "app", "workspace", "channel", "user", "state", "error", "tokens", "cost"),
    *("currency", "first_text_seconds", "seconds", "rating", "message_id", "link", "question"),
    "comments",
)
MOST_CELL = 16_000  # Excel's cells hold 32,767 UTF-16 units, and a character may take two.
# What a spreadsheet would run as a formula, or take for a number and round.
_NOT_TEXT = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]|\d+(?:[eE]\d+)?$")
# Where lists are split at semicolons, Excel also starts cells in the middle of ours.
_BREAK_BEFORE_FORMULA = re.compile(r'[;\t\r\n](?=[ "]*[=+\-@＝＋－＠])')


def as_json(report: Report) -> str:
    content: dict[str, object] = {
        "made_at": _time(report.made_at),
        "since": _time(report.since) if report.since else None,
        "app": report.app,
        "total": _figures(report.summary.total),
    }
    omitted = {}
    for subject, breakdown, _ in report.breakdowns:
        rows = [{subject: name} | _figures(figures) for name, figures in breakdown.rows.items()]
        content[f"{subject}s"], omitted[f"{subject}s"] = rows, breakdown.count - len(rows)
    worst = [asdict(answer) | {"asked_at": _time(answer.asked_at)} for answer in report.worst]
    dify = [asdict(one) for one in report.reconciliations]
    return json.dumps(content | {"omitted": omitted, "worst": worst, "dify": dify}, indent=2)


async def write_csv(reports: Reports, file: TextIO) -> None:
    file.write("\ufeff")  # Without this mark, Excel reads UTF-8 as the local code page.
    writer = csv.writer(file)
    writer.writerow(COLUMNS)
    async for batch in reports.each_answer():
        writer.writerows(map(_row, batch))


def _row(answer: Sequence[Any]) -> tuple[object, ...]:
    id, at, app, workspace, channel, user, state, error, tokens, cost, currency, *rest = answer
    first_text, seconds, rating, message, link, question, comments = rest
    return (
        _text(id),
        _time(at),
        _text(app),
        workspace,
        f"{workspace.partition(':')[0]}:{channel}",  # A bare Discord ID would be rounded.
        _text(user),
        state,
        error,
        tokens,
        f"{Decimal(cost) / COST_UNIT:f}",
        _text(currency),
        "" if first_text is None else f"{first_text:.3f}",
        "" if seconds is None else f"{seconds:.3f}",
        rating,
        _text(message),
        link,
        _prose(public_text(question)),
        _prose(comments),
    )


def _text(text: str) -> str:
    return "'" + text if _NOT_TEXT.match(text) else text


def _prose(text: str | None) -> str:
    return _text(_BREAK_BEFORE_FORMULA.sub(lambda m: m[0] + "'", text))[:MOST_CELL] if text else ""


def _figures(figures: Figures) -> dict[str, object]:
    return {
        "questions": figures.questions,
        "people": figures.people,
        "tokens": figures.tokens,
        "cost": {currency: f"{amount:f}" for currency, amount in figures.cost.items()},
        "first_text_seconds": _percentiles(figures.first_text),
        "seconds": _percentiles(figures.whole),
        "errors": dict(figures.errors.most_common()),
        "likes": figures.likes,
        "dislikes": figures.dislikes,
        "approval": figures.approval,
    }


def _percentiles(latency: Latency) -> dict[str, float | None]:
    return {"median": latency.percentile(50), "p95": latency.percentile(95)}


def _time(at: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(at))
