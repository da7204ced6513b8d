import io
import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from bot.errors import Refusal
from bot.files.converter import Job
from bot.files.decoding import decode_unicode, guess_code_page
from bot.files.images import fit
from bot.files.kinds import sound_file
from tests.world import image

SENTENCES = {
    "cp1252": "Voilà, le café coûte très cher à Genève, n’est-ce pas ? Ça dépend.",
    "cp1251": "Здравствуйте, у меня не работает вход в систему после обновления.",
    "koi8_r": "Здравствуйте, у меня не работает вход в систему после обновления.",
    "cp932": "こんにちは。更新の後でログインできなくなりました。助けてください。",
    "gb18030": "你好，系统更新以后我无法登录了，请问应该怎么办？谢谢大家的帮助。",
    "cp949": "안녕하세요. 업데이트 후에 로그인이 되지 않습니다. 도와주세요.",
    "cp1253": "Καλημέρα, δεν μπορώ να συνδεθώ στο σύστημα μετά την ενημέρωση.",
}


def fit_image(name, content, max_bytes, megapixels):
    done = fit(Job("image", name, megapixels, max_bytes), io.BytesIO(content))
    return (done.files[0], done.note) if done.files else None


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_needs_no_guess(encoding):
    assert decode_unicode("Grüße, мир 😀\r\n".encode(encoding)) == "Grüße, мир 😀\r\n"


@pytest.mark.parametrize("encoding", SENTENCES)
def test_legacy_code_pages(encoding):
    content = SENTENCES[encoding].encode(encoding)
    assert decode_unicode(content) is None
    assert content.decode(guess_code_page(content)) == SENTENCES[encoding]


def test_the_askers_language_settles_a_close_call():
    text = "Dzień dobry, proszę o pomoc, bo logowanie przestało działać po aktualizacji."
    assert text.encode("cp1250").decode(guess_code_page(text.encode("cp1250"), "pl")) == text


def test_binary_is_not_text():
    assert decode_unicode(b"one stray zero byte\0 does not make UTF-16.") is None
    assert decode_unicode(image().content) is None
    assert guess_code_page(image().content) is None


def test_a_large_photo_is_made_to_fit_and_turned_upright():
    noise = Image.frombytes("RGB", (600, 300), random.Random(1).randbytes(600 * 300 * 3))
    exif, photo = Image.Exif(), io.BytesIO()
    exif[0x0112] = 6  # Taken with the phone on its side.
    noise.save(photo, "JPEG", quality=100, exif=exif)
    file, note = fit_image("a.jpeg", photo.getvalue(), 50_000, 64)
    fitted = Image.open(io.BytesIO(file.content))
    assert len(file.content) <= 50_000
    assert fitted.height > fitted.width
    assert note.startswith("a.jpeg was converted to JPEG to fit")


@pytest.mark.parametrize(
    ("mode", "colour", "grey"), [("RGBA", (0, 0, 0, 0), 255), ("I;16", 32768, 128)]
)
def test_transparency_and_deep_grey_survive_conversion(mode, colour, grey):
    tiff = io.BytesIO()
    Image.new(mode, (8, 8), colour).save(tiff, "TIFF")
    file, _ = fit_image("a.tif", tiff.getvalue(), 10**6, 64)
    assert Image.open(io.BytesIO(file.content)).getpixel((0, 0)) == (grey,) * 3


@pytest.mark.filterwarnings("ignore::UserWarning")  # Pillow's remarks on damaged files.
@given(st.sampled_from(["PNG", "BMP", "TIFF", "GIF"]), st.integers(0, 120), st.binary(max_size=40))
def test_damaged_files_are_refused_or_passed_over_but_never_crash(format, keep, junk):
    content = image(format=format).content[:keep] + junk
    with suppress(Refusal):
        fitted = fit_image("a", content, 10**6, 1)
        assert fitted is None or fitted[0].mime.startswith("image/")
    assert "\0" not in (decode_unicode(content) or "")


def test_sound_is_named_by_its_bytes():
    heads = (b"RIFF\n\0\0\0WAVE", b"ID3", b"\xff\xfb", b"OggS", b"?")
    assert [sound_file("a", head).name for head in heads] == [
        "a.wav",
        "a.mp3",
        "a.mp3",
        "a.ogg",
        "a.bin",
    ]
