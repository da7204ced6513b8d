"""How much a person and their workspace may ask."""

from dataclasses import dataclass

from bot.errors import Refusal
from bot.language.phrases import say, say_n, sentences
from bot.language.text import duration
from bot.rules.policy import Limits

DAY = 86_400


@dataclass(frozen=True)
class Spent:
    """What a person and their workspace have used. A day starts at midnight UTC."""

    this_minute: int = 0
    first_this_minute: float = 0.0
    user_questions: int = 0
    user_tokens: int = 0
    workspace_questions: int = 0
    workspace_tokens: int = 0


def check_quotas(limits: Limits, spent: Spent, at: float) -> None:
    if reached := _daily_limit(limits, spent):
        wait = duration(DAY - at % DAY)
        raise Refusal(
            sentences(reached, say("Try again in {wait}, after midnight UTC.", wait=wait))
        )
    if spent.this_minute >= (most := limits.questions_per_user_per_minute):
        raise Refusal(
            say_n(
                "You can ask {n} question a minute. Try again in {wait}.",
                "You can ask {n} questions a minute. Try again in {wait}.",
                most,
                wait=duration(spent.first_this_minute + 60 - at),
            )
        )


def _daily_limit(limits: Limits, spent: Spent) -> str | None:
    if (most := limits.questions_per_user_per_day) and spent.user_questions >= most:
        return say_n(
            "You have reached the limit of {n} question a day.",
            "You have reached the limit of {n} questions a day.",
            most,
        )
    if (most := limits.tokens_per_user_per_day) and spent.user_tokens >= most:
        return say_n(
            "You have reached the limit of {n} token a day.",
            "You have reached the limit of {n} tokens a day.",
            most,
        )
    if (most := limits.questions_per_workspace_per_day) and spent.workspace_questions >= most:
        return say_n(
            "Together, people here have reached the limit of {n} question a day.",
            "Together, people here have reached the limit of {n} questions a day.",
            most,
        )
    if (most := limits.tokens_per_workspace_per_day) and spent.workspace_tokens >= most:
        return say_n(
            "Together, people here have reached the limit of {n} token a day.",
            "Together, people here have reached the limit of {n} tokens a day.",
            most,
        )
    return None
