"""What the bot says: English text that remembers how to be said in another language.

A phrase is a `str`, so logs and the command line take it as it is. It is translated only when its
reader is known. Formatting or slicing one leaves plain English, so phrases are put together here.
"""

import re
from collections.abc import Callable, Iterable
from typing import Any, Self

PLACEHOLDER = re.compile(r"\{(\w+)\}")

# How a phrase was made, as JSON. Text and numbers stand for themselves.
Recipe = str | float | dict[str, Any]
# From a message, its plural if it has one, and the count, to a language's words for it.
Wording = Callable[[str, str, int], str]


class Phrase(str):
    recipe: Recipe

    @classmethod
    def of(cls, recipe: Recipe) -> Self:
        phrase = cls(render(recipe, as_written))
        phrase.recipe = recipe
        return phrase

    def __str__(self) -> Self:
        """So that it lasts through `str(error)`."""
        return self


def say(message: str, /, **values: object) -> Phrase:
    """`message` has to be a literal, or it will be in no catalogue."""
    return Phrase.of({"say": message, "with": _recipes(values)})


def say_n(one: str, many: str, n: int, /, **values: object) -> Phrase:
    """A message whose form depends on the number that it shows as {n}."""
    return Phrase.of({"say": one, "many": many, "with": _recipes(values | {"n": n})})


def joined(parts: Iterable[object], glue: str) -> Phrase:
    return Phrase.of({"join": list(map(recipe_of, parts)), "by": recipe_of(glue)})


def sentences(*parts: object) -> Phrase:
    """Those that are there, one after another."""
    return joined(filter(None, parts), " ")


def recipe_of(value: object) -> Recipe:
    if isinstance(value, int | float):
        return value
    return text.recipe if isinstance(text := str(value), Phrase) else text


def as_written(message: str, many: str, n: int) -> str:
    return many if many and n != 1 else message


def render(recipe: Recipe, wording: Wording) -> str:
    """In one pass, so that braces in a person's text stay as they are."""
    if isinstance(recipe, str):
        return recipe
    if not isinstance(recipe, dict):
        sample = wording(NUMBER, "", 0)
        plain = f"{recipe:,}" if isinstance(recipe, int) else f"{recipe:,g}"
        return plain.translate({ord(","): sample[1], ord("."): sample[-2]})
    if "join" in recipe:
        return render(recipe["by"], wording).join(render(part, wording) for part in recipe["join"])
    values = recipe["with"]
    words = wording(recipe["say"], recipe.get("many", ""), values.get("n", 0))
    return PLACEHOLDER.sub(lambda name: render(values.get(name[1], name[0]), wording), words)


def _recipes(values: dict[str, object]) -> dict[str, Recipe]:
    return {name: recipe_of(value) for name, value in values.items()}


# Translators: this number as your language writes it. Every number follows its two marks.
NUMBER = say("1,234.5")
