"""A week as the lines of a message."""

from collections.abc import Iterator
from dataclasses import replace

from adapters.bulletin import Bulletin, Line
from askrelay.digest.week import WEEK, Quote, Week
from askrelay.report.content import money
from bot.language.languages import Language
from bot.language.phrases import NUMBER, say, say_n, sentences
from bot.language.text import listing
from storage.reports import Figures


def bulletin(week: Week, language: Language) -> Bulletin:
    first, last = (f"{day:%Y-%m-%d}" for day in (week.end - WEEK, week.end))
    title = say("Weekly digest: {first} to {last}", first=first, last=last)
    lines = [*_figures(week, language), *_groups(week), *_open(week)]
    translated = [replace(it, text=language(it.text), label=language(it.label)) for it in lines]
    return Bulletin(f"digest-{week.end.timestamp() * 1000:.0f}", language(title), translated)


def _figures(week: Week, language: Language) -> Iterator[Line]:
    def beside(now: str, before: object) -> Line:
        return Line(say("{now} (the week before: {before})", now=now, before=before))

    figures = week.figures
    yield beside(say("Questions: {count}", count=figures.questions), week.before.questions)
    yield beside(say("Approval: {share}", share=_approval(figures)), _approval(week.before))
    if figures.cost:
        sample = language(NUMBER)
        marks = {ord(","): sample[1], ord("."): sample[-2]}
        costs = (f"{money(n).translate(marks)} {unit}".strip() for unit, n in figures.cost.items())
        yield Line(say("Cost: {amounts}", amounts=listing(costs)))


def _approval(figures: Figures) -> str:
    if figures.approval is None:
        return say("no ratings")
    percent = round(100 * figures.approval)
    return say_n(
        "{percent}% of {n} rated answer",
        "{percent}% of {n} rated answers",
        figures.rated,
        percent=percent,
    )


def _groups(week: Week) -> Iterator[Line]:
    if not week.groups:
        return
    yield Line(say("What keeps going wrong"), "heading")
    for group in week.groups:
        size = say_n(
            "{n} similar question to {app}",
            "{n} similar questions to {app}",
            group.count,
            app=group.app,
        )
        yield Line(size if group.quote else sentences(size, say("(not quoted here)")))
        if group.quote:
            yield _quoted(group.quote)
    if week.cut_short:
        yield Line(say("Only the newest questions were grouped."))


def _open(week: Week) -> Iterator[Line]:
    if not week.open_count:
        return
    yield Line(say("Open questions: {count}", count=week.open_count), "heading")
    yield from map(_quoted, week.open)
    if week.open and (more := week.open_count - len(week.open)):
        yield Line(say("Not listed: {count}", count=more))


def _quoted(quote: Quote) -> Line:
    # Translators: the label of a link to a message.
    return Line(quote.text, "quote", quote.link, say("View"))
