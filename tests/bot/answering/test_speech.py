from bot.answering import speech
from bot.answering.speech import StreamedAudio
from bot.files.memory import Pool
from bot.records.answer import Answer
from bot.records.question import Person, Place, Question


def answer():
    return Answer(Question("", Person("test", "", "ada"), Place(""), "app", "hi"), "ada")


async def test_all_answers_share_one_total(monkeypatch):
    monkeypatch.setattr(speech, "STREAMED_AUDIO", Pool(10))
    answers = answer(), answer(), answer()
    first, second, third = map(StreamedAudio, answers)
    first.add(b"123456")
    for piece in (b"123", b"456", b"7"):
        second.add(piece)
    third.add(b"1234")
    assert [bytes(audio) for audio in (first, second, third)] == [b"123456", b"", b"1234"]
    assert [len(each.notes) for each in answers] == [0, 1, 0]
    first.clear()
    third.add(b"567890")
    assert bytes(third) == b"1234567890"


async def test_audio_that_is_too_long_to_post_is_dropped_with_a_note(monkeypatch):
    monkeypatch.setattr(speech, "MOST_AUDIO", 4)
    audio = StreamedAudio(long := answer())
    audio.add(b"123")
    audio.add(b"45")
    assert (bytes(audio), long.notes) == (b"", ["The app sent more audio than can be posted."])
