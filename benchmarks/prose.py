"""What the model says, and the letters by which it is recognised after any rendering."""

import random
import re
from functools import lru_cache
from itertools import accumulate

TOKEN = 4  # Characters.

_VOCABULARY = """
the a of to and in that is for with each when before after every team report customer release
change figure quarter service request queue budget review plan result reason month should would
keeps shows grows needs follows depends remains usually slowly enough larger simple careful
"""
_WORDS = _VOCABULARY.split()
_FENCE = re.compile(r"^```.*", re.MULTILINE)
_NOT_A_LETTER = re.compile(r"[^A-Za-z]+")


def prose(seed: int, tokens: int) -> str:
    """Paragraphs with bold and code spans, between headings, lists and code blocks."""
    dice = random.Random(seed)

    def words(least: int, most: int) -> str:
        return " ".join(dice.choices(_WORDS, k=dice.randint(least, most)))

    def sentence() -> str:
        mark = dice.choice(["", "", "", "**", "`"])
        return f"{words(3, 8).capitalize()} {mark}{words(1, 3)}{mark} {words(2, 7)}."

    def paragraph() -> str:
        return " ".join(sentence() for _ in range(dice.randint(2, 5)))

    def aside() -> str:
        items = "\n".join(f"- {sentence()}" for _ in range(3))
        code = "\n".join(f"{words(1, 1)}_total = count({words(1, 1)!r})" for _ in range(4))
        return dice.choice([f"## {words(2, 4).capitalize()}", items, f"```python\n{code}\n```"])

    size, text = tokens * TOKEN, paragraph()
    while len(longer := f"{text}\n\n{aside()}\n\n{paragraph()}") < size:
        text = longer
    while len(text) < size:
        text += f" {words(5, 5)}"
    return text[: size - 4] + "end."


@lru_cache(maxsize=4096)  # Unchanged messages are looked at every second, while others are timed.
def letters(text: str) -> str:
    """Renderers close marks and reopen fences, but may not add, drop or move a letter."""
    return _NOT_A_LETTER.sub("", _FENCE.sub("", text))


def letter_counts(text: str) -> list[int]:
    """For each length from 0, how many of the text's letters a prefix of that length holds."""
    blanked = _FENCE.sub(lambda fence: " " * len(fence[0]), text)
    return list(accumulate(map(str.isalpha, blanked), initial=0))
