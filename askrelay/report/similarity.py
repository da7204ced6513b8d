"""How alike texts are in their wording: the cosine of their TF-IDF vectors.

A text is a set of words. A word's features are itself and its runs of three to five letters, so
that "refund" is like "refunds". Chinese and Japanese have no spaces, so there each character and
each pair of characters counts as a word.
"""

import math
import re
import sys
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache, reduce
from operator import or_

from bot.language.text import fold

LONGEST = 300  # Of a text, only so many characters are compared.
_CJK = "\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
# `\w` leaves out the vowel marks of Arabic, Hebrew, Thai and India's scripts.
_WORD = re.compile(rf"(?:[^\W_{_CJK}]|[\u05b0-\u05bd\u064b-\u065f\u0900-\u0963\u0966-\u0e4e])+")
_CJK_RUN = re.compile(f"[{_CJK}]+")
_LINK = re.compile(r"https?://\S+")
_SCALE = 16  # Weights are whole sixteenths.
_SLOT_BYTES = array("I").itemsize


def words_of(text: str) -> frozenset[str]:
    """Links are left out: two to one site share more letters than any two questions do."""
    plain = fold(_LINK.sub(" ", text[: 10 * LONGEST]))[:LONGEST]
    words = _WORD.findall(plain)
    for run in _CJK_RUN.findall(plain):
        words += [*run, *(run[at : at + 2] for at in range(len(run) - 1))]
    return frozenset(words)


class Similarities:
    """Of every pair of some texts, by their positions. No text may be without words."""

    def __init__(self, texts: Sequence[frozenset[str]]) -> None:
        self._products = _dot_products(texts)
        self._lengths = [math.sqrt(row[n]) for n, row in enumerate(self._products)]

    def between(self, one: int, others: Sequence[int]) -> list[float]:
        row, lengths, own = self._products[one], self._lengths, self._lengths[one]
        return [row[other] / (lengths[other] * own) for other in others]

    def earlier(self, one: int, least: float) -> list[tuple[float, int]]:
        """The texts before this one that are at least so like it, each after its similarity."""
        row, lengths, own = self._products[one], self._lengths, self._lengths[one]
        bar = least * own
        return [(row[n] / (lengths[n] * own), n) for n in range(one) if row[n] >= bar * lengths[n]]


def _dot_products(texts: Sequence[frozenset[str]]) -> list[Sequence[int]]:
    """A row for each text, of its dot product with every text.

    While it is summed, a row is one large integer with a 32-bit slot for each text. Python adds
    two such integers hundreds of times faster than two lists. `LONGEST` keeps a slot from filling.
    """
    # By word: a row with a 1 for each text that has it.
    uses: dict[str, int] = defaultdict(int)
    for position, words in enumerate(texts):
        one = 1 << 8 * _SLOT_BYTES * position
        for word in words:
            uses[word] |= one
    holders: dict[str, list[str]] = defaultdict(list)
    for word in sorted(uses):
        for feature in _features(word):
            holders[feature].append(word)
    # By word: its dot product with each text. Features that the same words hold are taken at once.
    rows: dict[str, int] = defaultdict(int)
    for sharing, features in Counter(map(tuple, holders.values())).items():
        used = [uses[word] for word in sharing]
        rarity = 1 + math.log((1 + len(texts)) / (1 + reduce(or_, used).bit_count()))
        row = round(_SCALE * features * rarity**2) * sum(used[1:], used[0])
        for word in sharing:
            rows[word] += row
    size = _SLOT_BYTES * len(texts)
    return [_slots(sum(rows[word] for word in words), size) for words in texts]


def _slots(row: int, size: int) -> Sequence[int]:
    slots = array("I", row.to_bytes(size, "little"))
    if sys.byteorder == "big":
        slots.byteswap()
    return slots


@lru_cache(maxsize=4096)
def _features(word: str) -> tuple[str, ...]:
    if _CJK_RUN.match(word):
        return (word,)
    padded = f" {word} "
    runs = {padded[at : at + n] for n in (3, 4, 5) for at in range(len(padded) - n + 1)}
    return (f"={word}", *runs)
