import io

import pytest
from PIL import Image

from bot.errors import Refusal
from bot.files import converter, documents, images, kinds
from bot.files.converter import Job, convert
from bot.files.decoding import decode_text
from bot.files.html import as_text
from bot.records.question import Attachment
from tests.documents import docx, pdf, xlsx


def fitted(picture, format, room=1, **options):
    encoded = io.BytesIO()
    picture.save(encoded, format, **options)
    done = images.fit(Job("image", "a", max_bytes=10**7, room=room), encoded)
    return [Image.open(io.BytesIO(file.content)).convert("L") for file in done.files], done.note


@pytest.mark.parametrize("room", [1, 3, 10])
@pytest.mark.parametrize("wide", [False, True])
def test_a_long_screenshot_stays_legible_and_whole(room, wide):
    page = Image.new("L", (600, 15_000), 255)
    for top in range(0, 15_000, 100):
        page.paste(0, (0, top + 50, 600, top + 56))
    pictures, note = fitted(
        page.transpose(Image.Transpose.TRANSPOSE) if wide else page, "PNG", room
    )
    dark = sum(sum(picture.histogram()[:100]) for picture in pictures)
    assert 0.6 < dark / (150 * 600 * 6) < 1.1
    assert len(pictures) == min(room, 8) and "lost" not in note


@pytest.mark.parametrize(("room", "said"), [(3, "from TIFF."), (2, "first 2 of its 3 pages.")])
def test_pages_are_kept_or_named(room, said):
    first, *rest = (Image.new("L", (8, 8), level) for level in (0, 100, 200))
    pictures, note = fitted(first, "TIFF", room, save_all=True, append_images=rest)
    assert [picture.getpixel((0, 0)) for picture in pictures] == [0, 100, 200][:room]
    assert note.endswith(said)


@pytest.mark.parametrize(
    ("mode", "low", "high"),
    [("F", 0.0, 1.0), ("F", -3e-5, 2e-5), ("F", 0.0, 255.0), ("I;16", 0, 4095), ("I", -9, 10**7)],
)
def test_deep_images_keep_their_contrast(mode, low, high):
    picture = Image.new(mode, (32, 8), low)
    picture.paste(Image.new(mode, (16, 8), high), (16, 0))
    [flat], _ = fitted(picture, "TIFF")
    assert flat.getpixel((0, 0)) < 5 and flat.getpixel((31, 0)) > 250


@pytest.mark.parametrize(
    ("file", "text"),
    [
        (pdf("One.", "Two."), "One.\n\nTwo."),
        (docx("Résumé", "a", "b"), "Résumé\n\n| a | b |\n| --- | --- |"),
        (
            xlsx(("Shop", "Price"), ("A", 0.1 + 0.2), ("B", 4)),
            "| Shop | Price |\n| --- | --- |\n| A | 0.3 |\n| B | 4 |",
        ),
    ],
    ids=["pdf", "docx", "xlsx"],
)
def test_documents_are_known_by_content_and_read(tmp_path, file, text):
    (source := tmp_path / "file").write_bytes(file.content)
    kind = kinds.identify(Attachment("download", ""), file.content)
    assert documents.read(Job(kind, "a", characters=999), source).text == text
    with pytest.raises(Refusal, match="more than the 3 characters"):
        documents.read(Job(kind, "a", characters=3), source)


# Two cells, at opposite corners of the largest sheet.
SPARSE = xlsx((b"1</v></c></row><row r='1048576'><c r='XFD1048576'><v>2",)).content


@pytest.mark.parametrize(
    ("job", "content", "said"),
    [
        (Job("pdf", "a", characters=99), pdf("").content, "It may be a scan"),
        (Job("pdf", "a", characters=99), b"%PDF-1.4 and no more", "damaged"),
        (Job("xlsx", "a", characters=99), SPARSE, "more memory"),
    ],
    ids=["scan", "damaged", "sparse"],
)
async def test_what_cannot_be_converted_is_told_apart(tmp_path, job, content, said):
    (source := tmp_path / "file").write_bytes(content)
    with pytest.raises(Refusal, match=said):
        await convert(job, source)


async def test_a_conversion_that_takes_too_long_is_ended(tmp_path, monkeypatch):
    monkeypatch.setattr(converter, "SECONDS", 0.001)
    (source := tmp_path / "file").write_bytes(pdf("One.").content)
    with pytest.raises(Refusal, match="not read within"):
        await convert(Job("pdf", "a", characters=99), source)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("text", ["Привет, мир", "日本語のログです", "ok 👍👍👍👍👍"])
def test_unicode_that_is_cut_anywhere_at_its_end_is_still_unicode(text, encoding):
    content = text.encode(encoding)
    for cut in (1, 2, 3):
        read = decode_text(content[:-cut])
        assert text.startswith(read) and len(read) >= len(text) - 2
    assert decode_text(text.encode()[1:]) == text[1:]


def test_a_code_page_is_not_taken_for_cut_unicode():
    assert decode_text("café".encode("cp1252")) is None
    assert decode_text("姓名,城市".encode("gbk")) is None


def test_html_keeps_its_structure():
    html = "<style>p{}</style><ol><li>a<ul><li>b</li></ul></li><li>c</li></ol><pre> x\n y</pre>"
    link = '<p><a href="https://a.example">here</a></p>'
    assert (
        as_text(html + link) == "1. a\n  - b\n2. c\n\n```\n x\n y\n```\n\nhere (https://a.example)"
    )
