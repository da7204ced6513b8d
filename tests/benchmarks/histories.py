"""Small histories of a fault run, for the tests of its counts."""

from askrelay.sandbox.chat import Delivery, Message, Version
from askrelay.sandbox.model import Run
from benchmarks.soak.history import Asked, Generation, History
from benchmarks.soak.words import Word

AGAIN = {"Try again": "retry:a1"}
REASON = ["⚠️ Interrupted: the bot was restarted before this was done."]


def said(*places, run=0, question=7):
    return " ".join(str(Word(question, run, place)) for place in places)


def page(text="", id="m1", **rest):
    versions = [Version(10.0, text)]
    return Message(id, "C1", "bot", True, text, **{"parent": "m0", "versions": versions} | rest)


def generation(id="d1", whole=4, nameless=False, **state):
    return Generation(Run("", {}, {}, id=id, **{"finished": True} | state), whole, nameless)


def history(*messages, acked=1.0, connected=True, runs=None, how="slack mention", **rest):
    """Question 7, whose whole answer has four words."""
    delivery = Delivery(0.0, None if "command" in how else Message("m0", "C1", "U7", False), acked)
    return History(
        asked=[Asked(7, how, "U7", "DU7", delivery, connected, "ask", 7)],
        generations={7: [generation(), generation("d2")] if runs is None else runs},
        messages=list(messages),
        **rest,
    )
