"""Files of questions, as people save them."""

import pytest

from askrelay.compare.files import file_cases
from bot.errors import Refusal
from bot.records.form import Field, Form
from tests.documents import xlsx

FORM = Form((Field("query", "Query"), Field("tone", "Tone of voice"), Field("n", "N", "number")))
CSV = 'question,answer,tone\n"Où, déjà ?",Là,dry\nWhy?,,\n'
JSON = '{"question": "Où, déjà ?", "answer": "Là", "tone": "dry"}\n"Why?"\n'
SAVED = {
    "plain.csv": CSV.encode(),
    "excel.csv": "sep=;\r\nQuestion ;Answer;Tone of voice\r\nOù, déjà ?;Là;dry\r\n;;\r\nWhy?\r\n",
    "unicode.txt": "Ours\nquestion\tanswer\ttone\nOù, déjà ?\tLà\tdry\nWhy?".encode("utf-16"),
    "titled.csv": f"\ufeffQuestions\n\n{CSV}".encode(),
    "fenced.csv": f"```csv\n{CSV}```\n".encode(),
    "lines.jsonl": JSON.encode(),
    "list.json": f"[{JSON.replace('}', '},')}]".encode(),
    "book.xlsx": xlsx(
        ["Questions"], ["question", "answer", "tone"], ["Où, déjà ?", "Là", "dry"], ["Why?"]
    ).content,
}


@pytest.fixture
def read(tmp_path):
    def read(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return file_cases(tmp_path / name, [FORM])

    return read


@pytest.mark.parametrize("name", SAVED)
def test_each_way_of_saving_gives_the_same_questions(read, name):
    found = [(case.text, case.inputs, case.reference) for case in read(name, SAVED[name]).cases]
    assert found == [("Où, déjà ?", {"tone": "dry"}, "Là"), ("Why?", {}, "")]


@pytest.mark.parametrize(("name", "heading"), [("q.txt", ""), ("q.csv", "question\n")])
def test_a_lone_column_keeps_its_commas(read, name, heading):
    cases = read(name, f'{heading}Well, why; or not?\n\ntone="very dry" Hi\n').cases
    found = [(case.text, case.inputs) for case in cases]
    assert found == [("Well, why; or not?", {}), ("Hi", {"tone": "very dry"})]


def test_a_guessed_code_page_is_shown(read):
    asked = "Как долго хранятся резервные копии и где их найти?"
    pool = read("q.csv", f"question\n{asked}".encode("cp1251"))
    assert pool.cases[0].text == asked and f"cp1251: “{asked}”" in pool.notes[0]


def test_what_is_not_used_is_named(read):
    pool = read("q.xlsx", xlsx(["question", "n", "owner"], [42, 3, "Ada"], ["", "", "Ben"]).content)
    assert [(case.text, case.inputs) for case in pool.cases] == [("42", {"n": "3"})]
    assert pool.left_out == {"empty": 1} and "owner" in pool.notes[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("q.csv", "ask,answer\nWhy?,So.", "Write `question` above"),
        ("q.csv", "question,answer\nWell, why?,So.", "row 2 has more cells"),
        ("q.csv", 'question,answer\n"Why?,So.\nHow?,Thus.', "row 2: a quote is not closed"),
        ("q.csv", "question,Question\na,b", "two columns called question"),
        ("q.jsonl", '{"question": "a"}\n{question}', "line 2 is not JSON"),
        ("q.jsonl", '{"ask": "a"}', 'row 1 needs a "question"'),
        ("q.xlsx", b"PK\x03\x04 cut short", "cannot be read as a spreadsheet"),
        ("q.png", b"\x89PNG\0\0\xff\xfe\0", "not plain text"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(read, name, content, cause):
    with pytest.raises(Refusal, match=cause):
        read(name, content)
