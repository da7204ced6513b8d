"""The report as one HTML page, which loads nothing and runs nothing."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

from jinja2 import Environment, PackageLoader, StrictUndefined

from askrelay.report import content, desk, topics
from askrelay.report.reconciliation import OUTCOMES
from bot.language import text
from storage.reports import Figures

WEEK = 7


@dataclass(frozen=True)
class Chart:
    """A bar for each day. The second series is a part of the first, and is drawn over it."""

    title: str
    series: tuple[str, ...]
    unit: str
    first: date
    days: int
    # By the number of days since the first.
    bars: dict[int, list[float]]

    @property
    def top(self) -> float:
        """A round number above every bar, whose half is round too."""
        highest = max(values[0] for values in self.bars.values()) or 1
        scale = 10.0 ** math.floor(math.log10(highest))
        return next(n * scale for n in (1, 2, 3, 4, 6, 8, 10) if n * scale >= highest)

    def label(self, value: float) -> str:
        for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
            if value >= size:
                return f"{value / size:g}{letter}"
        return f"{value:g}{self.unit}"

    def day(self, number: int) -> date:
        return self.first + timedelta(number)


def templates() -> Environment:
    """For this page and the comparison's. Every value is escaped."""
    return Environment(
        loader=PackageLoader("askrelay", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def as_html(report: content.Report) -> str:
    environment = templates()
    environment.filters["number"] = lambda number: f"{number:,.10g}"
    environment.globals.update(zip=zip, map=map, topics=topics)
    charts = list(_charts(report.summary.days.rows)) if report.summary.days.rows else []
    return environment.get_template("report/page.html").render(
        report=report, charts=charts, content=content, desk=desk, text=text, outcomes=OUTCOMES
    )


def _charts(rows: Mapping[str, Figures]) -> Iterator[Chart]:
    days = {date.fromisoformat(day): figures for day, figures in rows.items()}
    span = max(WEEK, (max(days) - min(days)).days + 1)
    first = max(days) - timedelta(span - 1)
    kinds: list[tuple[str, str, dict[str, Callable[[Figures], float | None]]]] = [
        ("Questions", "", {"asked": lambda f: f.questions, "failed": lambda f: f.errors.total()}),
        ("Ratings", "", {"rated": lambda f: f.rated, "disliked": lambda f: f.dislikes}),
        ("Tokens", "", {"used": lambda f: f.tokens}),
        (
            "Time to first text",
            " s",
            {
                "p95": lambda f: f.first_text.percentile(95),
                "median": lambda f: f.first_text.percentile(50),
            },
        ),
    ]
    for title, unit, series in kinds:
        bars = {
            (day - first).days: [value(figures) or 0 for value in series.values()]
            for day, figures in days.items()
        }
        yield Chart(title, tuple(series), unit, first, span, bars)
