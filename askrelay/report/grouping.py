"""Putting similar texts into groups, with no model and no network."""

from collections import defaultdict
from collections.abc import Sequence
from operator import mul

from askrelay.report.similarity import Similarities, words_of

THRESHOLD = 0.32  # The least mean similarity between two groups that are merged.
NEIGHBOURS = 10


def group(texts: Sequence[str]) -> list[list[int]]:
    """The positions of the texts in each group, the most typical first.

    A text that is like no other is a group of one. A text with no words is in no group.
    """
    copies: dict[frozenset[str], list[int]] = defaultdict(list)
    for position, text in enumerate(texts):
        if words := words_of(text):
            copies[words].append(position)
    similarities, positions = Similarities(list(copies)), list(copies.values())

    def typical_first(members: list[int]) -> list[int]:
        counts = [len(positions[member]) for member in members]
        likeness = {m: sum(map(mul, similarities.between(m, members), counts)) for m in members}
        ranked = sorted(members, key=lambda member: (-round(likeness[member], 6), member))
        return [position for member in ranked for position in positions[member]]

    return [typical_first(members) for members in _merged(similarities, len(positions))]


def _merged(similarities: Similarities, count: int) -> list[list[int]]:
    """The closest pair first, join the groups of two texts if they are alike on the whole.

    Joining every close pair would chain unrelated texts into one large group.
    """
    pairs = [
        (similarity, one, other)
        for one in range(count)
        for similarity, other in sorted(similarities.earlier(one, THRESHOLD))[-NEIGHBOURS:]
    ]
    groups = [[n] for n in range(count)]  # By text. The members of a group share one list.
    tried = set()
    for _, one, other in sorted(pairs, reverse=True):
        small, large = sorted((groups[one], groups[other]), key=len)
        # A group only grows, so its first member and its size say all that is in it.
        pair = small[0], len(small), large[0], len(large)
        if small is large or pair in tried:
            continue
        tried.add(pair)
        total = sum(sum(similarities.between(member, large)) for member in small)
        if total >= THRESHOLD * len(small) * len(large):
            large += small
            for member in small:
                groups[member] = large
    return [members for n, members in enumerate(groups) if members[0] == n]
