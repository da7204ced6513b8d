"""One comparison from start to end: the questions, the yes, the runs and the outputs."""

import os
import signal
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import typer
from rich.console import Console

from adapters.http import new_client
from askrelay.compare import exports, terminal
from askrelay.compare.asking import USER, open_entrant
from askrelay.compare.cases import Case, Pool, digest
from askrelay.compare.files import file_cases
from askrelay.compare.judging import FEWEST_WINS, prompt
from askrelay.compare.result import Result, left_out_sentence
from askrelay.compare.runner import Runner
from askrelay.compare.saved import SavedReplies
from askrelay.compare.stored import stored_cases
from askrelay.config.config import Config
from askrelay.report.content import moment
from askrelay.report.terminal import inert
from askrelay.report.writing import writing_to
from bot.errors import Refusal
from bot.language.text import counted, fold

STORED_QUESTIONS = 50


@dataclass(frozen=True)
class Options:
    old: str
    new: str
    questions: Path | None = None
    judge: str | None = None
    count: int | None = None
    seed: int = 0
    yes: bool = False
    fresh: bool = False
    json: bool = False
    html: Path | None = None


async def run_comparison(config: Config, options: Options) -> Result:
    """The result goes to stdout, and all else to stderr."""
    _check_page_path(config, options)
    async with new_client() as http:
        old = await open_entrant(options.old, config, http)
        new = await open_entrant(options.new, config, http)
        judge = await open_entrant(options.judge, config, http) if options.judge else None
        if judge and (problem := judge.problem_with(Case(prompt(Case("?"), "", "")))):
            raise Refusal(f"A judge must take a long text, and need no other input. {problem}")
        name = digest(old.identity, new.identity, str(options.questions))
        runner = Runner(old, new, judge, SavedReplies(config.folder, name, fresh=options.fresh))
        pool = await _questions(config, options, runner)
        _announce(pool, runner)
        if not (options.yes or _agrees()):
            raise Refusal("Nothing was run. Answer yes, or add --yes.")
        runner.saved.begin()
        finished = False
        try:
            pairs = await runner.run(pool.cases, partial(_show_progress, len(pool.cases)))
            result = Result(
                *(options.old, options.new, options.judge, pairs, time.time(), pool.left_out),
                reused=runner.reused,
                reused_since=runner.saved.since,
                finished=runner.finished,
            )
            _write(result, options)
            finished = result.finished
        finally:
            _close(runner.saved, finished)
    return result


def _check_page_path(config: Config, options: Options) -> None:
    """Now, and not once the runs are paid for."""
    if not (page := options.html):
        return
    inputs = (Path(config.database), Path(config.file), options.questions)
    if page.resolve() in [path.resolve() for path in inputs if path]:
        raise Refusal(f"--html would overwrite {page}. Choose another file.")
    if page.is_dir() or not os.access(page if page.exists() else page.parent, os.W_OK):
        raise Refusal(f"Cannot write {page}. Name a file in a folder that you can write to.")


async def _questions(config: Config, options: Options, runner: Runner) -> Pool:
    old, new = runner.old, runner.new
    if options.questions:
        pool = file_cases(options.questions, [old.app.profile.form, new.app.profile.form])
        lack = f"{options.questions} has no question that can be asked."
    else:
        rules = (config.settings.access, *(one.app.policy.access for one in runner.entrants))
        pool = await stored_cases(config.database, old.app, rules)
        lack = f"The store has no question of {old.app.name} to ask again. Give --questions FILE."
    pool.drop_repeats()
    pool.drop_unfit(lambda case: old.problem_with(case) or new.problem_with(case))
    if not pool.cases:
        said = filter(None, [lack, left_out_sentence(pool.left_out), *pool.notes])
        raise Refusal(inert(" ".join(said)).plain)
    count = options.count or (len(pool.cases) if options.questions else STORED_QUESTIONS)
    pool.pick(count, options.seed, lambda case: runner.saved_answers(case) > 0)
    return pool


def _announce(pool: Pool, runner: Runner) -> None:
    asked, saved = len(pool.cases), sum(map(runner.saved_answers, pool.cases))
    answers = 2 * asked - saved
    runs = f"{counted(answers, 'run')} of {runner.old.name} and {runner.new.name}"
    if runner.judge:
        runs = (
            f"up to {counted(answers + 2 * asked, 'run')}: {answers:,} of {runner.old.name} and "
            f"{runner.new.name}, and up to {2 * asked:,} of {runner.judge.name}"
        )
    _tell(f"{counted(asked, 'question')}. {left_out_sentence(pool.left_out)}".strip(), *pool.notes)
    if runner.judge and asked < FEWEST_WINS:
        _tell(f"That is too few questions to name a winner, which takes {FEWEST_WINS} wins.")
    if saved and runner.saved.since:
        _tell(
            f"An unfinished comparison from {moment(runner.saved.since)} UTC has "
            f"{counted(saved, 'answer')} already. If an app has changed since, add --fresh."
        )
    _tell(
        f"This makes {runs}, {runner.at_once} at a time.",
        f"They are billed and logged like any others, under the user {USER}.",
        "A workflow's or an agent's tools will really act.",
        f"Until it is finished, the answers are kept in {runner.saved.path.resolve()}.",
    )


def _agrees() -> bool:
    typer.echo("Go on? [y/N] ", err=True, nl=False)
    if not (sys.stdin and sys.stdin.isatty()):
        typer.echo(err=True)
        return bool(sys.stdin) and fold(sys.stdin.readline()) in ("y", "yes")
    # Under asyncio's own handler, a first Ctrl-C would not interrupt the prompt.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            return fold(sys.stdin.readline()) in ("y", "yes")
        return False
    finally:
        signal.signal(signal.SIGINT, handler)


def _show_progress(total: int, done: int) -> None:
    """A terminal's line is rewritten, and a log gets a line for each tenth."""
    line = f"Compared {done:,} of {total:,}."
    if sys.stderr.isatty():
        typer.echo(line + ("\n" if done == total else "\r"), err=True, nl=False)
    elif 10 * done // total > 10 * (done - 1) // total:
        typer.echo(line, err=True)


def _write(result: Result, options: Options) -> None:
    if options.html:
        with writing_to(options.html) as file:
            file.write(exports.as_html(result))
    if options.json:
        typer.echo(exports.as_json(result))
    else:
        terminal.show(result, Console())


def _close(saved: SavedReplies, finished: bool) -> None:
    if finished or not saved.replies:
        saved.discard()
    else:
        _tell(
            f"\nThe answers so far are kept in {saved.path.resolve()}. Within a day, the same "
            "command makes only the runs that are missing or failed."
        )


def _tell(*lines: str) -> None:
    for line in lines:
        typer.echo(inert(line).plain, err=True)
