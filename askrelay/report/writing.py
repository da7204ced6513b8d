"""Which answers to report on, and where each output goes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import typer
from rich.console import Console

from askrelay.config.config import Config
from askrelay.config.environment import suggestion
from askrelay.report import exports, page, terminal
from askrelay.report.content import Report
from askrelay.report.desk import DeskReport
from askrelay.report.hits import count_hits
from askrelay.report.reconciliation import reconcile
from askrelay.report.topics import Topics
from bot.errors import Refusal, RelayError
from bot.language.text import fold
from bot.rules.quotas import DAY
from storage.database import Database
from storage.desk_reports import DeskReports
from storage.reports import Reports
from storage.troubles import newest_troubles


async def write(
    config: Config,
    days: int | None,
    app: str | None,
    top: int,
    *,
    offline: bool,
    json: bool,
    csv: Path | None,
    html: Path | None,
    corrections_csv: Path | None,
) -> None:
    now = time.time()
    since = (now // DAY - days + 1) * DAY if days else 0
    async with Database.read(config.database) as database:
        _check_apart(database.path, csv, html, corrections_csv)
        reports = Reports(database, since, app and await _stored_name(app, config, database))
        only_corrections = corrections_csv and not (csv or html or json)
        topics = Topics({} if only_corrections else await newest_troubles(reports), top)
        if csv:
            with writing_to(csv) as file:
                await exports.write_csv(reports, file, topics)
            if not (html or json or corrections_csv):
                return
        desk = DeskReports(reports)
        # Read before Dify is asked, or one that is taught meanwhile would seem deleted there.
        corrections = await desk.corrections(top)
        hits = await count_hits(config, await desk.taught_apps(), offline=offline)
        if corrections_csv:
            with writing_to(corrections_csv) as file:
                await exports.write_corrections(desk, hits, file)
            for name, note in hits.notes.items():
                typer.echo(f"{name}: {note}", err=True)
            if not (html or json):
                return
        found = Report(
            made_at=now,
            since=since,
            app=reports.app,
            summary=await reports.summary(top),
            worst=await reports.worst(top),
            reconciliations=[] if offline else await reconcile(config, reports),
            desk=DeskReport(await desk.watched(top), corrections, hits),
            topics=topics,
        )
    if html:
        with writing_to(html) as file:
            file.write(page.as_html(found))
    if json:
        typer.echo(exports.as_json(found))
    elif not html:
        terminal.show(found, Console())


async def _stored_name(given: str, config: Config, database: Database) -> str:
    names = {fold(name): name for name in config.apps}
    if fold(given) not in names:
        names |= {fold(name): name for name in await Reports(database).app_names()}
    if fold(given) not in names:
        raise Refusal(f"There is no app named {given}.{suggestion(given, names.values())}")
    return names[fold(given)]


def _check_apart(*paths: Path | None) -> None:
    files = [path.resolve() for path in paths if path]
    if len(set(files)) < len(files):
        raise Refusal("The database and the outputs each need a file of their own.")


@contextmanager
def writing_to(path: Path) -> Iterator[TextIO]:
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise RelayError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    typer.echo(f"Wrote {path}.", err=True)
