"""What a comparison found, and the wording that the terminal, the page and the JSON share."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from statistics import median

from askrelay.compare.asking import Reply
from askrelay.compare.judging import FEWEST_WINS, SIGNIFICANCE, Outcome, Pair, sign_test
from askrelay.report.content import NOTHING, moment, money
from bot.language.text import counted

TITLES = {
    Outcome.BROKE: "Fails now",
    Outcome.WORSE: "Worse",
    Outcome.BETTER: "Better",
    Outcome.MENDED: "No longer fails",
    Outcome.NOT_COMPARED: "Not compared",
    Outcome.JUDGE_FAILED: "The judge failed",
    Outcome.UNREADABLE: "Unreadable verdict",
    Outcome.CHANGED: "Changed",
    Outcome.INCONSISTENT: "Verdict changed with the order",
    Outcome.TIE: "Tie",
    Outcome.SAME: "Same answer",
}
GOT_WORSE = (Outcome.BROKE, Outcome.WORSE)
HEADINGS = ("Answered", "Failed", "Waiting form", "Annotation", "Length", "Time", "Tokens", "Cost")
LEGEND = "Length and time are the medians of the answers."
# The share of wins for the longer answer from which a warning is given.
LONGER_SHARE = 0.8


@dataclass(frozen=True)
class Figures:
    statuses: Mapping[str, int]
    median_characters: float | None
    median_seconds: float | None
    tokens: int
    cost: Mapping[str, Decimal]  # By currency.

    @property
    def cells(self) -> list[str]:
        """One under each of `HEADINGS`."""
        costs = (f"{money(amount)} {currency}".strip() for currency, amount in self.cost.items())
        length, seconds = self.median_characters, self.median_seconds
        return [
            *(f"{count:,}" for count in self.statuses.values()),
            NOTHING if length is None else counted(round(length), "character"),
            NOTHING if seconds is None else f"{seconds:.1f} s",
            f"{self.tokens:,}",
            "\n".join(costs) or NOTHING,
        ]


def figures_of(replies: Sequence[Reply]) -> Figures:
    statuses = Counter(reply.status for reply in replies)
    answers = [reply for reply in replies if reply.status == "answered"]
    cost: dict[str, Decimal] = {}
    for reply in replies:
        if reply.cost:
            cost[reply.currency] = cost.get(reply.currency, 0) + reply.cost
    return Figures(
        {status: statuses[status] for status in ("answered", "failed", "waiting", "annotation")},
        median(len(reply.text) for reply in answers) if answers else None,
        median(reply.seconds for reply in answers) if answers else None,
        sum(reply.tokens for reply in replies),
        cost,
    )


@dataclass(frozen=True)
class Result:
    # As they were typed.
    old: str
    new: str
    judge: str | None
    pairs: Sequence[Pair]
    made_at: float = 0.0
    left_out: Mapping[str, int] = field(default_factory=dict)
    # How many replies are from an earlier, unfinished command, and the time of the oldest.
    reused: int = 0
    reused_since: float | None = None
    finished: bool = True

    @property
    def counts(self) -> Counter[Outcome]:
        return Counter(pair.outcome for pair in self.pairs)

    def having(self, *outcomes: Outcome) -> list[Pair]:
        return [pair for outcome in outcomes for pair in self.pairs if pair.outcome is outcome]

    @property
    def p_value(self) -> float:
        return sign_test(self.counts[Outcome.BETTER], self.counts[Outcome.WORSE])

    @property
    def winner(self) -> str | None:
        if self.p_value > SIGNIFICANCE:
            return None
        return self.old if self._old_leads else self.new

    @property
    def passes(self) -> bool:
        """For CI. A comparison that could not be made does not pass."""
        counts = self.counts
        lost = self.winner is not None and self._old_leads
        fails_more = counts[Outcome.BROKE] > counts[Outcome.MENDED]
        return self.finished and not (lost or fails_more or self._mostly_unjudged)

    @property
    def figures(self) -> dict[str, Figures]:
        """By role."""
        replies = {
            "old": [pair.old for pair in self.pairs],
            "new": [pair.new for pair in self.pairs],
        }
        if self.judge:
            replies["judge"] = [reply for pair in self.pairs for reply in pair.judgements]
        return {role: figures_of(its) for role, its in replies.items()}

    @property
    def scope(self) -> str:
        judged = f"judged by {self.judge}" if self.judge else "no judge"
        asked = counted(len(self.pairs), "question")
        return f"OLD is {self.old}, NEW is {self.new}: {asked}, {judged}"

    @property
    def nothing_worse(self) -> str:
        if self.judge:
            return "Nothing was judged worse, and nothing fails that worked before."
        return "Nothing fails that worked before. Whether an answer is worse takes a --judge."

    @property
    def conclusion(self) -> str:
        counts = self.counts
        better, worse = counts[Outcome.BETTER], counts[Outcome.WORSE]
        if not self.judge:
            changed = f"{counts[Outcome.CHANGED]:,} of {counted(len(self.pairs), 'answer')} changed"
            return f"{changed}. With no --judge, no winner is named."
        chance = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        score = f"NEW is better on {better:,} and worse on {worse:,} (sign test, {chance})."
        if self.winner:
            return f"{self.winner} wins. {score}"
        if better + worse >= FEWEST_WINS:
            return f"There is no clear winner. {score}"
        few = "were too few questions" + " with a winner" * (len(self.pairs) >= FEWEST_WINS)
        return f"There is no clear winner. {score} There {few}: it takes {FEWEST_WINS} wins."

    @property
    def warnings(self) -> Iterator[str]:
        longer, shorter = self._wins_by_length()
        lopsided = longer >= FEWEST_WINS - 1 and longer >= LONGER_SHARE * (longer + shorter)
        if lopsided or (longer > shorter and sign_test(longer, shorter) <= SIGNIFICANCE):
            yield (
                f"The wins follow length: the longer answer won {longer:,} of "
                f"{longer + shorter:,}. Judges favour long answers, so read a few yourself."
            )
        if self._mostly_unjudged:
            yield (
                "The judge gave no readable verdict on most pairs. Give it a stronger model, or "
                "more tokens."
            )
        if (broke := self.counts[Outcome.BROKE]) > self.counts[Outcome.MENDED]:
            yield f"NEW failed on {counted(broke, 'question')} that OLD answered."
        if not self.finished:
            yield "This is unfinished: some runs failed as they do in an outage."
        if self.reused and self.reused_since:
            yield (
                f"An unfinished comparison from {moment(self.reused_since)} UTC supplied "
                f"{counted(self.reused, 'run')}. If an app has changed since, add --fresh."
            )

    @property
    def _old_leads(self) -> bool:
        return self.counts[Outcome.WORSE] > self.counts[Outcome.BETTER]

    @property
    def _mostly_unjudged(self) -> bool:
        unjudged = self.having(Outcome.UNREADABLE, Outcome.JUDGE_FAILED)
        return 2 * len(unjudged) > sum(bool(pair.judgements) for pair in self.pairs)

    def _wins_by_length(self) -> tuple[int, int]:
        """How many wins went to the longer answer, and how many to the shorter."""
        margins = [
            (len(pair.new.text) - len(pair.old.text)) * sign
            for outcome, sign in ((Outcome.BETTER, 1), (Outcome.WORSE, -1))
            for pair in self.having(outcome)
        ]
        return sum(margin > 0 for margin in margins), sum(margin < 0 for margin in margins)


def left_out_sentence(left_out: Mapping[str, int]) -> str:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())
    return reasons and f"Left out: {reasons}."
