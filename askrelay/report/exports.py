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
from askrelay.report.desk import RESULTS, DeskReport
from askrelay.report.hits import Hits
from askrelay.report.topics import Topic, Topics
from storage.desk_reports import Corrected, DeskReports
from storage.reports import Figures, Latency, Reports, public_text
from storage.tables import COST_UNIT

COLUMNS = (
    *("id", "asked_at", "app", "workspace", "channel", "user", "state", "error", "tokens", "cost"),
    *("currency", "first_text_seconds", "seconds", "rating", "message_id", "link", "question"),
    *("comments", "topic"),
)
CORRECTION_COLUMNS = (
    *("id", "corrected_at", "app", "workspace", "helper", "question", "answer", "status", "hits"),
    *("annotation_id", "link"),
)
BOM = "\ufeff"  # Without this mark, Excel reads UTF-8 as the local code page.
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
    content |= {"omitted": omitted, "worst": worst, "dify": dify}
    content["topics"] = list(map(_topic, report.topics.largest))
    content["grouping"] = _grouping(report.topics)
    if report.desk.in_use:
        content["desk"] = _desk(report.desk)
    return json.dumps(content, indent=2)


async def write_csv(reports: Reports, file: TextIO, topics: Topics | None = None) -> None:
    names = topics.names if topics else {}
    file.write(BOM)
    writer = csv.writer(file)
    writer.writerow(COLUMNS)
    async for batch in reports.each_answer():
        writer.writerows((*_row(row), _text(names.get(row.id, ""))) for row in batch)


async def write_corrections(desk: DeskReports, hits: Hits, file: TextIO) -> None:
    file.write(BOM)
    writer = csv.DictWriter(file, CORRECTION_COLUMNS)
    writer.writeheader()
    async for correction in desk.each_correction():
        fields = _correction(correction, hits)
        writer.writerow({k: _prose(v) if isinstance(v, str) else v for k, v in fields.items()})


def _topic(topic: Topic) -> dict[str, object]:
    typical, *others = (
        {"id": one.id, "asked_at": _time(one.asked_at), "link": one.link, "question": text}
        for text, one in topic.examples
    )
    return {
        "topic": topic.name,
        "app": topic.app,
        "count": len(topic.members),
        "reasons": topic.reasons,
        "typical": typical,
        "others": others,
        "comments": topic.comments,
    }


def _grouping(topics: Topics) -> dict[str, object]:
    apps = [
        {"app": app, "went_badly": its.count, "newest": its.read, "compared": len(its.public)}
        for app, its in topics.troubles.items()
    ]
    return {"apps": apps, "omitted": len(topics.all) - len(topics.largest)}


def _desk(desk: DeskReport) -> dict[str, object]:
    watched, corrections = desk.watched, desk.corrections
    return {
        "total": {key: desk.total[key] for key in RESULTS},
        "apps": [
            {"app": app} | {key: results[key] for key in RESULTS}
            for app, results in watched.results.items()
        ],
        "open": [asdict(one) | {"asked_at": _time(one.asked_at)} for one in watched.newest_open],
        "corrections": [_correction(one, desk.hits) for one in corrections.newest],
        "omitted": {
            "open": watched.open_count - len(watched.newest_open),
            "corrections": corrections.count - len(corrections.newest),
        },
        "notes": desk.hits.notes,
    }


def _correction(correction: Corrected, hits: Hits) -> dict[str, object]:
    fields = vars(correction) | {
        "corrected_at": _time(correction.corrected_at),
        "status": hits.status(correction),
        "hits": hits.of(correction),
        "annotation_id": correction.annotation,
    }
    return {column: fields[column] for column in CORRECTION_COLUMNS}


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
