import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.dify.files import DifyFiles
from bot.answering.outputs import Outputs
from bot.records.answer import Answer
from bot.records.question import Person, Place, Question

ID = "16633f59-b443-41b5-b35c-4af20fb721c"
LINK, OTHER = (f"/files/tools/{ID}{n}.png?timestamp=1&nonce=2&sign=a-_=" for n in "12")
CASES = [
    (f"See ![a.png]({LINK}).", "See a.png.", ["a.png"]),
    (f'[the chart](http://dify{LINK} "Title") x', "the chart x", [f"{ID}1.png"]),
    (f"At {LINK}. Done", f"At {ID}1.png. Done", [f"{ID}1.png"]),
    (f"<http://dify{LINK}>", f"{ID}1.png", [f"{ID}1.png"]),
    (f'<img src="{LINK}" width="9"> x', f"{ID}1.png x", [f"{ID}1.png"]),
    (f"[{LINK}]({LINK})", f"{ID}1.png", [f"{ID}1.png"]),
    (f"[a.png]({LINK}) [a.png]({OTHER})", "a.png a.png", ["a.png", "a-2.png"]),
    (f"[a.png]({LINK.partition('?')[0]}) [a.png]({LINK})", "a.png a.png", ["a.png"]),
    (f"`curl {LINK}`", f"`curl {LINK}`", [f"{ID}1.png"]),
    (f"https://other.example{LINK} /files/a.txt", f"https://other.example{LINK} /files/a.txt", []),
]


class Files(DifyFiles):
    async def fetch(self, url, limit, into):
        into.write(url.encode())


@pytest.mark.parametrize(("text", "shown", "names"), CASES)
@given(size=st.integers(1, 200))
async def test_a_link_becomes_its_name_and_a_file_however_it_is_cut(text, shown, names, size):
    answer = Answer(Question("", Person("", "", ""), Place("")), "")
    outputs = Outputs(answer, Files(None, "http://dify/v1"), 10**6)
    for at in range(0, len(text), size):
        answer.append(text[at : at + size])
        outputs.heard(text[at : at + size])
    await outputs.collect()
    assert (answer.text, [file.name for file in answer.files], answer.notes) == (shown, names, [])
    assert all(file.content.read().endswith(b"sign=a-_=") for file in answer.files)
