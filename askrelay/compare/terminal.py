"""A comparison in a terminal: what got worse first, and the conclusion last, by the prompt."""

from collections.abc import Sequence

from rich.console import Console
from rich.padding import Padding

from askrelay.compare.asking import Reply
from askrelay.compare.judging import Outcome, Pair
from askrelay.compare.result import GOT_WORSE, HEADINGS, LEGEND, TITLES, Result, left_out_sentence
from askrelay.report.terminal import figures_table, inert, print_title
from bot.language.text import shorten

MOST_WORSE, MOST_OTHERS = 10, 3
LISTS = {
    "What got better": (Outcome.BETTER, Outcome.MENDED),
    "What changed": (Outcome.CHANGED,),
    "What could not be compared": (Outcome.NOT_COMPARED, Outcome.JUDGE_FAILED, Outcome.UNREADABLE),
}


def show(result: Result, console: Console) -> None:
    console.print(inert(result.scope, "bold"))
    _list(console, "What got worse", result.having(*GOT_WORSE), MOST_WORSE)
    if not result.having(*GOT_WORSE):
        console.print(result.nothing_worse)
    for heading, outcomes in LISTS.items():
        if pairs := result.having(*outcomes):
            _list(console, heading, pairs, MOST_OTHERS)
    print_title(console, "The runs", LEGEND)
    figures = result.figures
    rows = zip(HEADINGS, *(its.cells for its in figures.values()), strict=True)
    console.print(figures_table(["", *map(str.upper, figures)], rows))
    print_title(console, "All questions", left_out_sentence(result.left_out))
    counts = (f"{name}: {result.counts[it]:,}" for it, name in TITLES.items() if result.counts[it])
    console.print(inert(" · ".join(counts)))
    console.print()
    console.print(inert(result.conclusion, "bold"), soft_wrap=True)
    for warning in result.warnings:
        console.print(inert(warning, "yellow"), soft_wrap=True)


def _list(console: Console, heading: str, pairs: Sequence[Pair], most: int) -> None:
    cut = f"{most} of {len(pairs):,}. --html shows all, in full." if len(pairs) > most else ""
    print_title(console, heading, cut)
    for pair in pairs[:most]:
        label = inert(f"{TITLES[pair.outcome]}: ", "red" if pair.outcome in GOT_WORSE else "cyan")
        console.print(label + inert(shorten(pair.case.wording, 200)))
        lines = [("OLD", pair.old), ("NEW", pair.new)]
        lines += [("Judge", reply) for reply in pair.judgements if reply.status != "answered"][:1]
        for role, reply in lines:
            line = inert(f"{role}  ", "dim") + inert(_summary(reply))
            console.print(Padding(line, (0, 0, 0, 2), expand=False))


def _summary(reply: Reply) -> str:
    return " ".join(filter(None, [reply.note and f"({reply.note})", shorten(reply.text, 300)]))
