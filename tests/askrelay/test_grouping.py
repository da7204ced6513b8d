"""Similar texts come together, and others stay apart."""

from statistics import fmean

import pytest

from askrelay.report.grouping import group
from askrelay.report.similarity import LONGEST, Similarities, words_of
from benchmarks import grouping

# Model-labelled: each inner list is one subject.
SUBJECTS = {
    "English": [
        ["How do I reset my password?", "password reset link is broken", "RESET PASSWORD"],
        ["Where do I submit expense reports?", "submitting my expenses report"],
        ["What is the dress code?"],
        ["How do I book a meeting room?"],
    ],
    "Chinese": [
        ["怎么重置密码？", "如何重置登录密码"],
        ["VPN连不上", "在家连不上ＶＰＮ怎么办"],
        ["食堂几点开门"],
    ],
    "Japanese": [["パスワードを忘れました", "パスワードを忘れたときは？"], ["会議室の予約方法"]],
    "Russian": [["Как сбросить пароль?", "сброс пароля"], ["Где заказать пропуск?"]],
    "Hindi": [["पासवर्ड कैसे बदलें", "मेरा पासवर्ड बदलें"], ["छुट्टी के नियम"]],
}


@pytest.mark.parametrize("language", SUBJECTS)
def test_each_subject_is_a_group(language):
    texts = sorted(text for subject in SUBJECTS[language] for text in subject)
    found = {frozenset(texts[position] for position in members) for members in group(texts)}
    assert found == set(map(frozenset, SUBJECTS[language]))


def test_the_wording_that_most_people_used_is_the_typical_one():
    assert group(["refund my order please", "Refund my order", "refund my order!"]) == [[1, 2, 0]]


def test_texts_without_words_are_in_no_group():
    assert group([]) == group(["", "?!", "👍", "👍"]) == []


def test_a_shared_site_does_not_make_questions_alike():
    site = "https://wiki.example.com/spaces/engineering/pages/"
    assert len(group([f"summarise {site}1", f"who owns {site}2"])) == 2


def test_close_pairs_do_not_chain_into_one_group():
    words = [letter * 6 for letter in "abcdefghijklmnopqrstuvwxyz"]
    assert max(map(len, group([" ".join(words[n : n + 3]) for n in range(24)]))) < 8


def test_the_longest_and_most_repetitive_text_spills_into_no_other():
    heavy = " ".join(f"aaaa{n}" for n in range(LONGEST))
    others = [words_of(f"{n}") for n in range(1000, 1499)]
    own, *rest = Similarities([words_of(heavy), *others]).between(0, range(500))
    assert own == pytest.approx(1) and max(rest) < 0.1


@pytest.mark.reference
def test_groups_match_the_labels_of_polyais_banking77(reference):
    questions = grouping.read(reference / "data/banking77/test.csv")
    scores = [grouping.b_cubed(grouping.long_tailed(questions, seed)) for seed in range(8)]
    precision, recall = map(fmean, zip(*scores, strict=True))
    assert precision >= 0.78 and recall >= 0.34
