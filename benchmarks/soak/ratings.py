"""Whether the reactions that stand are the stored votes, and their verdict the rating at Dify."""

from collections import Counter, defaultdict

from benchmarks.soak.history import History
from benchmarks.soak.plan import EMOJI, MODES
from benchmarks.soak.screens import address
from benchmarks.soak.words import words

_RATINGS = {emoji: rating for pair in EMOJI.values() for rating, emoji in pair.items()}


def unstored(history: History) -> list[str]:
    """Reactions that stand and are not stored, and stored votes whose reaction does not stand."""
    pages = {address(page): page for page in history.messages if page.from_bot}
    standing = {
        f"{name} {voter} {_RATINGS[emoji]}"
        for name, page in pages.items()
        if not page.deleted
        for emoji, voters in page.reactions.items()
        if emoji in _RATINGS
        for voter in voters - {page.author}
    }
    stored = {
        f"{mark.message} {mark.voter} {mark.rating}"
        for mark in history.marks
        if mark.standing and not pages[mark.message].deleted
    }
    return sorted(standing ^ stored)


def differing(history: History) -> list[int]:
    """A mark counts for the generation whose words its message shows, whatever the store says."""
    pages = {address(message): message for message in history.messages}
    askers = {asked.number: asked.asker for asked in history.asked}
    votes: defaultdict[tuple[int, int], dict[str, str]] = defaultdict(dict)
    # A person's newest reaction is their vote. Of two with one time, it is the dislike.
    for mark in sorted(history.marks, key=lambda mark: (mark.at, mark.rating == "dislike")):
        if mark.standing:
            word = next(w for version in pages[mark.message].versions for w in words(version.text))
            votes[word.question, word.run][mark.voter] = mark.rating
    return [
        number
        for number, generations in history.generations.items()
        for place, generation in enumerate(generations)
        # A workflow has no message that Dify could rate.
        if MODES[generation.app] != "workflow"
        and history.ratings.get(generation.run.id)
        != _verdict(votes[number, place], askers.get(number, ""))
    ]


def _verdict(votes: dict[str, str], asker: str) -> str | None:
    cast = Counter(votes.values())
    return votes.get(asker) if cast["like"] == cast["dislike"] else cast.most_common(1)[0][0]
