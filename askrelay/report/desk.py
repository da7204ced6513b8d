"""What a report says to a support lead, in the wording that the terminal and the page share."""

from collections import Counter
from dataclasses import dataclass

from askrelay.report.hits import STATUSES, Hits
from bot.language.text import counted
from storage.desk_reports import Corrected, Corrections, OpenQuestion, Watched

RESULTS = {
    "solved": "Solved",
    "handed": "Handed to a person",
    "held_back": "Held back",
    "in_review": "Waiting for review",
    "unknown": "Unknown",
}
NOT_OFFERED = "Not yet offered for review: check that the bot may write in the review channel"
LEGEND = "Unknown was answered, and nobody said whether it helped. Silence is not solved."


@dataclass(frozen=True)
class DeskReport:
    watched: Watched
    corrections: Corrections
    hits: Hits

    @property
    def in_use(self) -> bool:
        return bool(self.watched.results or self.corrections.count)

    @property
    def total(self) -> Counter[str]:
        return sum(self.watched.results.values(), Counter())

    @property
    def by_app(self) -> dict[str, list[str]]:
        return {app: shares(results) for app, results in self.watched.results.items()}

    @property
    def open_note(self) -> str:
        listed = _newest(len(self.watched.newest_open), self.watched.open_count)
        return f"Not solved and not corrected. {listed}"

    @property
    def corrections_note(self) -> str:
        return _newest(len(self.corrections.newest), self.corrections.count)

    def standing(self, correction: Corrected) -> str:
        status, hits = STATUSES[self.hits.status(correction)], self.hits.of(correction)
        return status if hits is None else f"{status}, {counted(hits, 'hit')}"


def result(question: OpenQuestion) -> str:
    return NOT_OFFERED if question.not_offered else RESULTS[question.result]


def shares(results: Counter[str]) -> list[str]:
    """One under each of `RESULTS`."""
    return [f"{results[key]:,} ({results[key] / results.total():.0%})" for key in RESULTS]


def _newest(shown: int, count: int) -> str:
    return f"{count:,} in all." if shown >= count else f"The newest {shown:,} of {count:,}."
