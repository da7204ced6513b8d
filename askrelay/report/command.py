"""The command's options. Listing them loads nothing."""

from pathlib import Path
from typing import Annotated

from typer import Option, echo

from bot.errors import Refusal


def report(
    days: Annotated[
        int | None, Option(min=1, max=10_000, metavar="N", help="The last N UTC days, with today.")
    ] = None,
    app: Annotated[str | None, Option(metavar="NAME", help="Only this app.")] = None,
    top: Annotated[int, Option(min=1, max=1000, metavar="N", help="How long the lists are.")] = 10,
    offline: Annotated[bool, Option("--offline", help="Do not ask Dify.")] = False,
    json: Annotated[bool, Option("--json", help="Print JSON instead of tables.")] = False,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write a row per answer.")] = None,
    html: Annotated[Path | None, Option(metavar="FILE", help="Write a page with charts.")] = None,
    corrections_csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write a row per helper's correction.")
    ] = None,
    post: Annotated[
        bool, Option("--post", help="Instead, post the last 7 days in the digest's channel.")
    ] = False,
) -> None:
    """Show usage, cost, latency, errors and approval, and what keeps going wrong."""
    import asyncio

    from askrelay.startup import configured

    if post:
        from askrelay.digest.command import post_now

        if days or app or json or csv or html or corrections_csv:
            raise Refusal("--post covers every app for 7 days, and writes no file. Give it alone.")
        return echo(asyncio.run(post_now(configured())))

    from askrelay.report.writing import write

    files = {"csv": csv, "html": html, "corrections_csv": corrections_csv}
    asyncio.run(write(configured(), days, app, top, offline=offline, json=json, **files))
