"""Whether each turn ran in its own conversation at Dify, and alone there."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

from benchmarks.soak.history import Generation, History
from benchmarks.soak.plan import CONVERSING
from benchmarks.soak.screens import Replies, small_print, standing
from benchmarks.soak.words import words


def misplaced(history: History, replies: Replies) -> list[int]:
    questions = {asked.number: asked for asked in history.asked if asked.app in CONVERSING}
    whose = {number: (asked.thread, asked.asker) for number, asked in questions.items()}
    owners: dict[str, tuple[int, str]] = {}
    # For each person in each thread: the last conversation that showed text, and any begun since.
    fitting: dict[tuple[int, str], set[str]] = {}
    wrong = set()
    for number, place, generation in _in_order(history):
        if number not in questions:
            continue
        asked, run, owner = questions[number], generation.run, whose[number]
        if generation.app != asked.app or run.user.rpartition(":")[2] != asked.asker:
            wrong.add(number)
            continue
        foreign = owners.setdefault(run.conversation, owner) != owner
        broke = owner in fitting and run.conversation not in fitting[owner]
        said_so = any("had lost this" in line for line in small_print(standing(replies[number])))
        if foreign or (broke and not said_so):
            wrong.add(number)
        versions = (version for reply in replies[number] for version in reply.versions)
        if any(word.run == place for version in versions for word in words(version.text)):
            fitting[owner] = {run.conversation}
        elif owner in fitting and said_so:
            fitting[owner].add(run.conversation)
    # Dify keeps a person out of another's conversation, so only the request shows the attempt.
    wrong |= {number for number, id in history.requested if owners.get(id) != whose.get(number)}
    return sorted(wrong)


def overlaps(history: History) -> tuple[list[int], list[int], list[int]]:
    """Turns begun during one that could be stopped, whose ID was lost, or that never gave one."""
    conversations: defaultdict[str, list[tuple[float, float, int, Generation]]] = defaultdict(list)
    for number, _, generation in _in_order(history):
        if id := generation.run.conversation:
            conversations[id] += [(*span, number, generation) for span in generation.spans]
    avoidable, id_lost, id_withheld = set[int](), set[int](), set[int]()
    for spans in conversations.values():
        in_order = sorted(spans, key=lambda span: span[0])
        for (_, end, _, running), (start, _, number, _) in combinations(in_order, 2):
            if start >= end:
                continue
            if running.named_at == math.inf:
                id_withheld.add(number)
            else:
                (id_lost if history.lost_id_of(running) else avoidable).add(number)
    return sorted(avoidable), sorted(id_lost), sorted(id_withheld)


def _in_order(history: History) -> Iterator[tuple[int, int, Generation]]:
    """Each generation with its question and its place among that question's, as they began."""
    numbered = (
        (number, place, generation)
        for number, generations in history.generations.items()
        for place, generation in enumerate(generations)
    )
    yield from sorted(numbered, key=lambda entry: entry[2].spans[:1])
