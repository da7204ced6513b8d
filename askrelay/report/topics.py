"""What keeps going wrong: groups of similar questions among those that went badly."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from askrelay.report.grouping import group
from bot.language.text import counted, fold
from bot.records.question import Question
from storage.reports import MOST_COMMENTS, wording
from storage.troubles import REASONS, Trouble, Troubles

SMALLEST = 2
MOST_EXAMPLES = 4
TITLE = "What keeps going wrong"
LEGEND = "Questions are grouped by their wording, so a group may hold a stray one."
_REASONS = {
    "disliked": "disliked",
    "held_back": "held back",
    "handed": "handed to a person",
    "corrected": "corrected",
}


@dataclass(frozen=True)
class Topic:
    # Such as "ask#1", for that app's largest. It holds for one report only.
    name: str
    app: str
    # The most typical first.
    members: Sequence[Trouble]

    @property
    def examples(self) -> list[tuple[str, Trouble]]:
        """The typical question, then a few that are worded otherwise, each after its text."""
        different: dict[str, tuple[str, Trouble]] = {}
        for member in self.members:
            text = wording(member.question)
            different.setdefault(" ".join(fold(text).split()), (text, member))
        return list(different.values())[:MOST_EXAMPLES]

    @property
    def reasons(self) -> dict[str, int]:
        """One question may have several."""
        counts = Counter(reason for member in self.members for reason in member.reasons)
        return {reason: counts[reason] for reason in REASONS}

    @property
    def why(self) -> str:
        return ", ".join(f"{n:,} {_REASONS[reason]}" for reason, n in self.reasons.items() if n)

    @property
    def comments(self) -> list[str]:
        """The newest different ones."""
        said = sorted((one for member in self.members for one in member.comments), reverse=True)
        return list(dict.fromkeys(text for _, text in said))[:MOST_COMMENTS]


class Topics:
    def __init__(self, troubles: Mapping[str, Troubles], most: int) -> None:
        self.troubles = troubles
        found = (topic for app, its in troubles.items() for topic in _topics(app, its.public))
        self.all = sorted(found, key=lambda topic: -len(topic.members))
        self.largest = self.all[:most]

    @property
    def names(self) -> dict[str, str]:
        """By an answer's ID."""
        return {member.id: topic.name for topic in self.all for member in topic.members}

    @property
    def note(self) -> str:
        whole = counted(len(self.all), "group")
        cut = len(self.largest) < len(self.all)
        return f"The {len(self.largest):,} largest of {whole}." if cut else f"{whole}."

    @property
    def left_out(self) -> list[str]:
        """A sentence for each kind of question that went badly and was not compared."""
        cut = {app: its for app, its in self.troubles.items() if its.read < its.count}
        private = sum(its.read - len(its.public) for its in self.troubles.values())
        notes = [
            f"{app}: grouped the newest {its.read:,} of {its.count:,} that went badly."
            for app, its in cut.items()
        ]
        if len(cut) > MOST_EXAMPLES:
            most = max(its.read for its in cut.values())
            notes = [
                f"{len(cut):,} apps had more that went badly than the newest {most:,} grouped."
            ]
        return notes + [f"Left out as private or damaged: {private:,}."] * bool(private)


def _topics(app: str, troubles: Sequence[Trouble]) -> list[Topic]:
    """The largest first and, among equals, the one that came up last."""
    groups = group([_subject(trouble.question) for trouble in troubles])
    groups.sort(key=lambda members: (-len(members), min(members)))
    return [
        Topic(f"{app}#{number}", app, [troubles[position] for position in members])
        for number, members in enumerate(groups, 1)
        if len(members) >= SMALLEST
    ]


def _subject(question: Question) -> str:
    """Inputs count only where there is no text. Their names would make all questions alike."""
    return question.text or " ".join(sorted(map(str, question.values.values()), key=len)[::-1])
