"""The report as tables in a terminal."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Column, Table
from rich.text import Text

from askrelay.report import desk, topics
from askrelay.report.content import HEADINGS, LEGEND, Report, cells, cut_short, moment, votes
from askrelay.report.reconciliation import OUTCOMES
from bot.language.text import counted, shorten

DAYS = 14
# Control characters start escape sequences, and the rest reorder the text around them.
_ACTIVE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def show(report: Report, console: Console) -> None:
    total = report.summary.total
    console.print(inert(report.scope, "bold"))
    if total.questions:
        _breakdowns(report, console)
    else:
        console.print("No questions to report.")
    if total.errors:
        print_title(console, "Errors")
        kinds = ([kind, f"{count:,}"] for kind, count in total.errors.most_common())
        console.print(figures_table(["Kind", "Answers"], kinds))
    if report.topics.all:
        _topics(report.topics, console)
    if report.worst:
        _worst(report, console)
    if report.desk.watched.results:
        _results(report.desk, console)
    if report.desk.watched.newest_open:
        _open_questions(report.desk, console)
    if report.desk.corrections.count:
        _corrections(report.desk, console)
    if report.reconciliations:
        _reconciliations(report, console)


def _breakdowns(report: Report, console: Console) -> None:
    console.print(inert(LEGEND, "dim"))
    for subject, breakdown, kept in report.breakdowns:
        shown = islice(breakdown.rows.items(), DAYS if subject == "day" else None)
        rows = [[name, *cells(figures)] for name, figures in shown]
        print_title(console, f"By {subject}", cut_short(subject, breakdown, kept, len(rows)))
        if subject == "app" and len(rows) > 1:
            rows.append(["All apps", *cells(report.summary.total)])
        headings = [subject.capitalize(), *HEADINGS]
        whole = figures_table(headings, rows)
        if console.measure(whole, options=console.options.update_width(999))[1] <= console.width:
            console.print(whole)
            continue
        # Two tables that fit read better than one whose numbers are folded.
        usage = figures_table(headings[:5], (row[:5] for row in rows))
        quality = figures_table([headings[0], *headings[5:]], ([row[0], *row[5:]] for row in rows))
        console.print(usage, "", quality)


def _topics(found: topics.Topics, console: Console) -> None:
    print_title(console, topics.TITLE, found.note)
    console.print(inert(" ".join([topics.LEGEND, *found.left_out]), "dim"))
    for topic in found.largest:
        size = inert(f"{len(topic.members):,} similar questions", "red")
        console.print(size + inert(f" · {topic.name} · {topic.why}", "dim"))
        for question, one in topic.examples:
            _details(console, [question], one.link)
        _details(console, [f"> {comment}" for comment in topic.comments], "")


def _worst(report: Report, console: Console) -> None:
    print_title(console, "Worst rated", f"The lowest {len(report.worst):,}.")
    for answer in report.worst:
        where = f"{answer.app} · {answer.workspace} · {moment(answer.asked_at)}"
        console.print(inert(votes(answer), "red") + inert(f" · {where}", "dim"))
        lines = ["(asked in private)" if answer.question is None else answer.question]
        lines += [f"> {comment}" for comment in answer.comments]
        if answer.more_comments:
            lines.append(f"and {counted(answer.more_comments, 'earlier comment')}")
        _details(console, lines, answer.link)


def _results(report: desk.DeskReport, console: Console) -> None:
    print_title(console, "Watched channels")
    console.print(inert(desk.LEGEND, "dim"))
    rows = [[app, *shares] for app, shares in report.by_app.items()]
    if len(rows) > 1:
        rows.append(["All apps", *desk.shares(report.total)])
    console.print(figures_table(["App", *desk.RESULTS.values()], rows))


def _open_questions(report: desk.DeskReport, console: Console) -> None:
    print_title(console, "Open questions", report.open_note)
    for one in report.watched.newest_open:
        where = f"{one.app} · {one.workspace} · {moment(one.asked_at)}"
        console.print(inert(desk.result(one), "yellow") + inert(f" · {where}", "dim"))
        asked = "(asked in private)" if one.question is None else one.question
        _details(console, [asked], one.link)


def _corrections(report: desk.DeskReport, console: Console) -> None:
    print_title(console, "Corrections", report.corrections_note)
    for app, note in report.hits.notes.items():
        console.print(inert(f"{app}: {note}"), soft_wrap=True)
    for one in report.corrections.newest:
        about = filter(None, (one.app, shorten(one.helper, 80), moment(one.corrected_at)))
        standing = inert(report.standing(one), "green")
        console.print(standing + inert(f" · {' · '.join(about)}", "dim"))
        _details(console, [one.question, f"> {one.answer}"], one.link)


def _details(console: Console, lines: Iterable[str], link: str) -> None:
    for line in filter(None, lines):
        console.print(Padding(inert(shorten(line, 300)), (0, 0, 0, 2), expand=False))
    if link:
        console.print(inert(f"  {link}", "blue"), soft_wrap=True)


def _reconciliations(report: Report, console: Console) -> None:
    print_title(console, "Ratings here and at Dify")
    if rows := [[app, *counts] for app, counts in report.compared.items()]:
        console.print(figures_table(["App", *OUTCOMES.values()], rows))
    for one in report.reconciliations:
        if one.note:
            console.print(inert(f"{one.app}: {one.note}"), soft_wrap=True)


def print_title(console: Console, title: str, note: str = "") -> None:
    console.print(Text.assemble("\n", (title, "bold"), (note and f"  {note}", "dim")))


def figures_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    numbers = (Column(heading, justify="right", overflow="fold") for heading in headings[1:])
    names = Column(headings[0], overflow="fold")
    table = Table(names, *numbers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(inert, row))
    return table


def inert(text: str, style: str = "") -> Text:
    """Rich reads no markup in a `Text`."""
    return Text(_ACTIVE.sub("\ufffd", text), style)
