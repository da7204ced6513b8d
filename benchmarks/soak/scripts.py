"""What the model says to each question: its words, its files, its form and its ending."""

import io
from random import Random

from PIL import Image

from askrelay.sandbox.chat import File
from askrelay.sandbox.model import Ending, Made, Pause, Script
from benchmarks.soak.plan import Plan
from benchmarks.soak.words import Word, file_name, form_text

# For every generation.
ENDINGS: dict[Ending, float] = {"done": 90, "error": 3, "cut": 3, "drop": 3, "stall": 1}
# The length of an answer in pages. Past five, it comes as a file.
PAGES = {0.0: 85, 1.5: 8, 3.3: 5, 5.5: 2}
PAGE_CHARACTERS = {"slack": 12_000, "discord": 2_000}
# By app, the odds that a generation makes files, and that it pauses for a form.
MAKES_FILES = {"ask": 0.0, "chat": 0.2, "flow": 0.2, "review": 0.3, "desk": 0.0}
PAUSES = {"ask": 0.0, "chat": 0.0, "flow": 0.2, "review": 0.8, "desk": 0.0}


def script(plan: Plan, app: str, question: int, run: int) -> tuple[Script, int | None]:
    """The script, and how many words its answer has, unless it breaks off."""
    dice = plan.dice("script", question, run)
    [pages] = dice.choices(list(PAGES), list(PAGES.values()))
    pages = min(pages, 1.5) if app == "desk" else pages
    [ending] = dice.choices(list(ENDINGS), list(ENDINGS.values()))
    characters = pages * PAGE_CHARACTERS[plan.topic(question).platform] or dice.uniform(60, 900)
    count = int(characters / len(f"{Word(question, run, int(characters / 12))} "))
    said = [f"{Word(question, run, n)}{' ' if (n + 1) % 30 else 2 * chr(10)}" for n in range(count)]
    size = count // 25 + 1
    chunks: list[str | Made | Pause] = [
        "".join(said[at : at + size]) for at in range(0, count, size)
    ]
    pauses = dice.random() < PAUSES[app]
    # A flow outlives its connection, and the answer of one that paused can be read back.
    complete = ending == "done" or (pauses and ending in ("cut", "drop"))
    if not complete:
        del chunks[dice.choice([0, dice.randrange(len(chunks))]) :]
    if pauses:
        # Early, so that the form's text and its buttons are in one message.
        inputs = dice.choice([{}, {"comment": "fine"}]) if app == "review" else {}
        chunks.insert(dice.randrange(4), Pause(form_text(question), inputs))
    if chunks and dice.random() < MAKES_FILES[app]:
        for place in range(dice.choice([1, 1, 2])):
            # A chat app's model can make only images.
            extension = "png" if app == "chat" else dice.choice(["png", "pdf"])
            file = _file(file_name(question, run, place, extension), dice)
            at = dice.choice([len(chunks), dice.randint(1, len(chunks))])
            chunks[at:at] = [Made(file), " "]
    # Some outlast a restart, so that the next process has a generation to stop.
    seconds = min(15, plan.seconds / 3) if dice.random() < 0.1 else dice.uniform(0.2, 2.5)
    played = Script(chunks, seconds / 25, wait=dice.uniform(0, 1.3), ending=ending)
    return played, count if complete else None


def _file(name: str, dice: Random) -> File:
    """No two have the same bytes."""
    noise = dice.randbytes(32 * 32 * 3)
    if name.endswith(".pdf"):
        return File(name, b"%PDF-1.4\n" + noise, "application/pdf")
    png = io.BytesIO()
    Image.frombytes("RGB", (32, 32), noise).save(png, "PNG")
    return File(name, png.getvalue(), "image/png")
