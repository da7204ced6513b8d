"""The command's options. Listing them loads nothing."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option


def compare(
    old: Annotated[str, Argument(metavar="OLD", help="The app as it is: APP or APP@VERSION_ID.")],
    new: Annotated[str, Argument(metavar="NEW", help="The changed app or version.")],
    questions: Annotated[
        Path | None,
        Option(metavar="FILE", help="CSV, XLSX, JSON Lines or text. Default: OLD's stored ones."),
    ] = None,
    judge: Annotated[
        str | None, Option(metavar="APP", help="An app that picks the better answer.")
    ] = None,
    count: Annotated[
        int | None,
        Option(min=1, metavar="N", help="How many to ask. Default: 50, or all of a file."),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Another number picks other questions.")] = 0,
    yes: Annotated[bool, Option("--yes", help="Do not ask before making the runs.")] = False,
    fresh: Annotated[
        bool, Option("--fresh", help="Start again, without an unfinished comparison's answers.")
    ] = False,
    json: Annotated[bool, Option("--json", help="Print JSON instead of text.")] = False,
    html: Annotated[
        Path | None, Option(metavar="FILE", help="Write a page with the answers side by side.")
    ] = None,
    fail_if_worse: Annotated[
        bool, Option("--fail-if-worse", help="Exit with 1 if OLD wins, or NEW fails more often.")
    ] = False,
) -> None:
    """Ask two apps the same questions afresh, and show what changed."""
    import asyncio

    from askrelay.compare.session import Options, run_comparison
    from askrelay.startup import configured

    options = Options(old, new, questions, judge, count, seed, yes, fresh, json, html)
    result = asyncio.run(run_comparison(configured(), options))
    if fail_if_worse and not result.passes:
        raise Exit(1)
