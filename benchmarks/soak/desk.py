"""What became of each watched post, its draft, and the helpers' corrections."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Literal

from askrelay.sandbox.chat import Message
from benchmarks.soak.history import Asked, Correction, History
from benchmarks.soak.screens import standing
from benchmarks.soak.words import corrections_in, question_in, words

# "held" is the silence after a generation that broke off, and "unposted" a draft in review.
Fate = Literal["whole", "held", "unposted", "lost", "doubled", "unapproved"]
CorrectionFate = Literal["taken", "unheard", "lost", "doubled"]


def fate(history: History, asked: Asked, replies: list[Message]) -> Fate:
    pages = [page for page in replies if any(words(version.text) for version in page.versions)]
    draft = [page for page in pages if page.channel == asked.review_channel]
    answer = [page for page in pages if page.channel != asked.review_channel]
    posts = [review for review in history.reviews.get(asked.number, []) if review.label == "Post"]
    if asked.review_channel and answer:
        shown_at = min(page.versions[0].at for page in answer)
        if not any(review.at < shown_at for review in posts):
            return "unapproved"
    if not pages:
        return "held" if _broke_off(history, asked) else "lost"
    places = [draft] if asked.review_channel else []
    if answer or not asked.review_channel or any(review.acknowledged for review in posts):
        places.append(answer)
    fates = {_fate_in_one_place(history, asked.number, place) for place in places}
    if "doubled" in fates:
        return "doubled"
    if "lost" in fates:
        return "lost"
    return "whole" if answer else "unposted"


def correction_fates(history: History) -> Iterator[tuple[str, CorrectionFate]]:
    """Each shows once in the chat, and Dify holds one annotation, with the latest of them."""
    public = (m for m in standing(history.messages) if m.from_bot and not m.only_for)
    shown = Counter(text for message in public for text in corrections_in(message.text))
    taught: defaultdict[int | None, list[str]] = defaultdict(list)
    for question, answer in history.annotations:
        taught[question_in(question)].append(answer)
    owed = [
        correction
        for correction in history.corrections
        if shown[correction.text]
        or correction.text in taught[correction.number]
        or _was_heard(history, correction)
    ]
    latest = {correction.number: correction.text for correction in owed}
    for correction in history.corrections:
        text, annotations = correction.text, taught[correction.number]
        if correction not in owed:
            yield text, "unheard"
        elif shown[text] > 1 or len(annotations) > 1:
            yield text, "doubled"
        elif not shown[text] or annotations != [latest[correction.number]]:
            yield text, "lost"
        else:
            yield text, "taken"


def _was_heard(history: History, correction: Correction) -> bool:
    delivery = correction.delivery
    if correction.refused:
        return False
    if delivery.acked_at:
        return not history.killed_before_storing(delivery.sent_at, delivery.acked_at)
    return correction.connected and not history.cut_off(correction.platform, delivery.sent_at)


def _broke_off(history: History, asked: Asked) -> bool:
    """Whether a fault of the run's own making left the bot with no whole answer to show."""
    state, runs = history.states.get(asked.number), history.generations.get(asked.number)
    if state == "interrupted":
        return any(kill > asked.delivery.sent_at for kill in history.kills)
    if state != "failed":
        return False
    return not runs or runs[-1].whole is None or runs[-1].nameless


def _fate_in_one_place(history: History, number: int, pages: list[Message]) -> Fate:
    read = [word for page in standing(pages) for word in words(page.text)]
    if len(set(read)) < len(read) or len({word.run for word in read}) > 1:
        return "doubled"
    whole = history.generations[number][read[0].run].whole if read else None
    return "whole" if whole and [word.place for word in read] == list(range(whole)) else "lost"
