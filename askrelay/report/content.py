"""What a report says, and the wording that the terminal and the page share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

from askrelay.report.desk import DeskReport
from askrelay.report.reconciliation import Reconciliation
from askrelay.report.topics import Topics
from bot.language.text import counted
from storage.reports import Breakdown, Disliked, Figures, Latency, Summary

NOTHING = "–"
HEADINGS = ("Questions", "People", "Tokens", "Cost", "First text", "Complete", "Errors", "Approval")
LEGEND = "Times are the median / the 95th percentile. Approval is the share of rated answers liked."


@dataclass(frozen=True)
class Report:
    made_at: float
    since: float
    app: str | None
    summary: Summary
    worst: Sequence[Disliked]
    reconciliations: Sequence[Reconciliation]
    desk: DeskReport
    topics: Topics

    @property
    def scope(self) -> str:
        period = f"since {moment(self.since)[:10]}" if self.since else "everything stored"
        return f"{self.app or 'All apps'}, {period}, as of {moment(self.made_at)} UTC"

    @property
    def breakdowns(self) -> Iterator[tuple[str, Breakdown, str]]:
        """Each with its subject, and the word for the rows that it keeps when it is cut short."""
        yield "app", self.summary.apps, "busiest"
        yield "workspace", self.summary.workspaces, "busiest"
        yield "day", self.summary.days, "latest"

    @property
    def compared(self) -> dict[str, list[str]]:
        """For each app that Dify answered for, a cell under each of `OUTCOMES`."""
        counts = {one.app: one.counts for one in self.reconciliations if one.counts}
        return {app: [f"{n:,}" for n in found.values()] for app, found in counts.items()}


def cells(figures: Figures) -> list[str]:
    """One under each of `HEADINGS`."""
    costs = (f"{money(n)} {currency}".strip() for currency, n in sorted(figures.cost.items()))
    return [
        f"{figures.questions:,}",
        f"{figures.people:,}",
        f"{figures.tokens:,}",
        "\n".join(costs) or NOTHING,
        _waits(figures.first_text),
        _waits(figures.whole),
        f"{figures.errors.total():,}",
        f"{figures.approval:.0%} of {figures.rated:,}" if figures.rated else NOTHING,
    ]


def cut_short(subject: str, breakdown: Breakdown, kept: str, shown: int) -> str:
    whole = shown >= breakdown.count
    return "" if whole else f"The {shown:,} {kept} of {counted(breakdown.count, subject)}."


def votes(answer: Disliked) -> str:
    return f"{counted(answer.dislikes, 'dislike')}, {counted(answer.likes, 'like')}"


def moment(at: float) -> str:
    return f"{datetime.fromtimestamp(at, UTC):%Y-%m-%d %H:%M}"


def money(amount: Decimal) -> str:
    """A few answers cost less than a cent, which must not read as nothing."""
    return f"{amount:,.{max(2, 1 - amount.adjusted())}f}"


def _waits(latency: Latency) -> str:
    waits = (latency.percentile(50), latency.percentile(95))
    return "{:g} / {:g} s".format(*waits) if latency else NOTHING
