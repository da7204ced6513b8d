"""How long a looping model's answer holds the event loop, and how its cost grows with its length.

Run it with `python -m benchmarks.loops`.
"""

import asyncio
import time

from adapters.discord.text import DIALECT as DISCORD
from adapters.slack.text import DIALECT as SLACK
from bot.markdown.dialect import Dialect
from bot.records.answer import Answer
from bot.records.lifecycle import State
from bot.records.question import Person, Place, Question
from bot.showing.layout import Layout

UNITS = (
    *("> ", ">", "- ", "1. ", "> - ", "- a\n", "# a\n", "---\n", "a:\n", "\n", "    a\n\n"),
    *("[", "[a](", "![", "*a ", "**", "_a_ ", "`", "``a`", "```\n", "|a", "|a|b|\n|-|-|\n"),
    *("\\(", "\\[ ", "$a ", "$$ ", "\\(\\frac{a}{b}\\) ", "<b>a</b>", "<!here> ", "@here "),
    *("<think>", "</think>", "a <think>\n", "&amp;", "http://a", "word ", " ", "👩‍👩‍👧"),
)
SHORT, LONG, STEP = 15_000, 60_000, 7_500


async def measure(dialect: Dialect, text: str) -> tuple[float, float]:
    """The longest wait of another task, and the CPU that all of the text's pages took."""
    answer = Answer(Question("", Person("", "", ""), Place("")), "")
    layout = Layout(answer, dialect, 1000, speaks=False)

    async def write() -> None:
        for at in range(0, len(text), STEP):
            answer.append(text[at : at + STEP])
            await layout.lay_out()
            await asyncio.sleep(0.002)
        answer.end(State.DONE)
        await layout.lay_out()

    began, longest, writing = time.process_time(), 0.0, asyncio.create_task(write())
    while not writing.done():
        asked = time.perf_counter()
        await asyncio.sleep(0.002)
        longest = max(longest, time.perf_counter() - asked)
    await writing
    return longest, time.process_time() - began


async def main() -> None:
    rows = []
    for unit in UNITS:
        for name, dialect in (("Slack", SLACK), ("Discord", DISCORD)):
            _, short = await measure(dialect, unit * (SHORT // len(unit)))
            held, long = await measure(dialect, unit * (LONG // len(unit)))
            rows.append((held, long / short, f"{unit!r} in {name}"))
    for held, growth, what in sorted(rows, reverse=True)[:5]:
        print(f"{held * 1000:4.0f} ms held, {growth:.1f} times the CPU: {what}")
    _, growth, what = max(rows, key=lambda row: row[1])
    print(f"At {LONG // SHORT} times the length, at most {growth:.1f} times the CPU: {what}")


if __name__ == "__main__":
    asyncio.run(main())
