import pytest

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import App, file, file_list, paragraph, uploads
from tests import documents
from tests.world import become, image, slack_only, small_print

HEIC = File("photo.heic", b"\0\0\0\x18ftypheic" + bytes(40), "image/heic")


async def test_too_many_files_or_any_where_none_are_taken(bot, chat, dify):
    await bot.start('apps.plain.api_key_env = "PLAIN"', PLAIN=dify.add(App()))
    await chat.ada.mention("ask look", [image()] * 3)
    await chat.private_notice("takes up to 2 images, and you attached 3. Remove one and ask again.")
    await chat.ada.mention("plain look", [image()])
    await chat.private_notice("plain takes no files")
    assert not dify.uploads and not dify.runs


async def test_images_are_typed_by_content_and_converted(bot, chat, dify):
    await bot.start()
    mislabelled = File("scan.webp", image().content, "image/webp")
    await chat.ada.mention("look", [mislabelled, image("old.bmp", "BMP")])
    assert small_print(await chat.answer()) == "old.bmp was converted to JPEG from BMP."
    assert [(u.name, u.mime) for u in dify.uploads] == [
        ("scan.png", "image/png"),
        ("old.jpg", "image/jpeg"),
    ]


async def test_heic_uses_the_platforms_rendition_or_says_what_to_send(bot, chat, dify):
    await bot.start()
    await chat.ada.mention("look", [HEIC])
    answer = await chat.answer()
    if chat.name == "slack":
        assert [(upload.name, upload.mime) for upload in dify.uploads] == [
            ("photo.jpg", "image/jpeg")
        ]
    else:
        assert "Send it as JPEG or PNG" in small_print(answer)


async def test_documents_and_audio_where_the_app_allows(bot, chat, dify):
    dify.default.file_upload, dify.default.audio_file_size_limit = uploads("document", "audio"), 1
    await bot.start()
    await chat.ada.mention("hi", [File("a.txt", b"a", "text/plain"), File("b.mp3", b"ID3")])
    await chat.answer()
    assert [sent["type"] for sent in dify.runs[0].body["files"]] == ["document", "audio"]
    await chat.ada.dm("hi", [File("c.mp4", b"x")])
    assert "takes audio or document files, and c.mp4 is not one" in small_print(await chat.answer())
    await chat.ada.dm("hi", [File("d.mp3", bytes(2 * 2**20))])
    assert "d.mp3 is 2 MB, and the limit is 1 MB" in small_print(await chat.answer())


@pytest.mark.parametrize("encoding", ["utf-16", "cp1251"])
async def test_a_text_attachment_fills_the_main_input(bot, chat, dify, encoding):
    await bot.start()
    paste = "Привет!\r\nПомогите, пожалуйста, настроить этот сервер для нашей команды."
    await chat.ada.dm("", [File("message.txt", paste.encode(encoding), "text/plain")])
    answer = await chat.answer()
    assert dify.runs[0].inputs["query"] == paste.replace("\r", "")
    assert ("read as cp1251" in small_print(answer)) == (encoding == "cp1251")


async def test_an_image_link_is_passed_on_and_never_fetched(bot, chat, dify):
    await bot.start()
    link = f"{dify.url}/cat.png?size=2"
    await chat.ada.mention(f"what is {link}, then?")
    await chat.answer()
    assert (dify.runs[0].files, dify.uploads) == ([link], [])


async def test_limits_on_input_bytes_and_pixels(bot, chat, dify):
    await bot.start(
        "[limits]\ninput_characters = 50\nattachment_megabytes = 1\nimage_megapixels = 1"
    )
    await chat.ada.mention("x" * 51)
    await chat.private_notice("up to 50 characters")
    await chat.ada.mention("hi", [File("big.png", bytes(2**20 + 1))])
    await chat.private_notice("the limit is 1 MB")
    await chat.ada.mention("hi", [image(size=(2000, 1000))])
    assert "2,000 × 1,000 pixels" in small_print(await chat.answer())
    await chat.ada.mention("hi", [File("long.txt", b"x" * 5000, "text/plain")])
    assert "long.txt is over the limit" in small_print(await chat.answer())
    assert not dify.runs


async def test_a_workflow_takes_files_by_its_inputs(bot, chat, dify):
    dify.default.mode, dify.default.file_upload = "workflow", {}
    pictures = file_list("pictures", required=False, allowed_file_types=["image"])
    dify.default.form = [paragraph("query"), file("contract"), pictures]
    await bot.start()
    await chat.ada.mention("check")
    await chat.ada.click(await chat.notice("Contract needs a file"), "Fill in the form")
    await chat.ada.submit({"Contract": [File("c.pdf", b"%PDF")], "Pictures": [image(), image()]})
    await chat.answer()
    inputs = dify.runs[0].body["inputs"]
    assert (inputs["contract"]["type"], len(inputs["pictures"])) == ("document", 2)


@slack_only
async def test_slack_connect_stubs_external_files_and_a_missing_scope(bot, chat, dify):
    slack = chat.stand_in
    await bot.start()
    slack.file_shape = "connect"
    await chat.ada.mention("hi", [image()])
    await chat.answer()
    assert [sent.name for sent in dify.runs[0].files] == ["cat.png"]
    slack.file_shape = "external"
    await chat.ada.mention("hi", [image()])
    assert "stored outside Slack" in small_print(await chat.answer())
    assert not slack.called("third_party")
    slack.file_shape = "hosted"
    slack.scopes.remove("files:read")
    await chat.ada.mention("hi", [image()])
    assert "files:read" in small_print(await chat.answer())


@pytest.mark.parametrize("takes", ["image", "document"])
async def test_any_text_file_works_with_any_app(bot, chat, dify, takes):
    dify.default.file_upload = uploads(takes, limit=5)
    await bot.start()
    names = ["server.log", "a.json", "main.go", "Dockerfile", "cut.conf"]
    files = [File(name, f"{name} привет".encode()[:-1]) for name in names]
    await chat.ada.dm("why?", files)
    assert small_print(await chat.answer()) == ""
    if takes == "document":
        sent = [(upload.name, upload.content.decode()) for upload in dify.uploads]
        assert sent == [(f"{name}.txt", f"{name} приве") for name in names]
    else:
        texts = [f"{name}:\n{name} приве" for name in names]
        assert dify.runs[0].inputs["query"] == "\n\n".join(["why?", *texts])


async def test_a_document_becomes_text_for_an_app_that_takes_none(bot, chat, dify):
    await bot.start()
    await chat.ada.dm("", [documents.pdf("Rent is due.", "", name="lease")])
    answer = await chat.answer()
    assert answer.text == "echo: Rent is due."
    assert "sent as its text" in small_print(answer) and "may be scans: 2." in small_print(answer)


@slack_only
async def test_a_canvas_is_read(bot, chat, dify):
    chat.stand_in.file_shape = "canvas"
    await bot.start()
    await chat.ada.dm("", [File("Plan", b"<h1>Plan</h1><ul><li>Ship &amp; rest</li></ul>")])
    assert small_print(await chat.answer()) == ""
    assert dify.runs[0].inputs["query"] == "# Plan\n\n- Ship & rest"


@pytest.mark.parametrize("app", ["audio", "speech-to-text", "deaf"])
async def test_a_voice_message_is_passed_on_or_the_asker_is_told_why_not(bot, chat, dify, app):
    become(dify, "advanced-chat", transcript="When is lunch?" if app == "speech-to-text" else None)
    dify.default.file_upload = uploads("audio") if app == "audio" else {}
    voice = File("voice-message.ogg", b"OggS" + bytes(24) + b"OpusHead", "audio/ogg")
    if chat.name == "slack":
        chat.stand_in.file_shape = "voice"
        voice = File("audio_message.mp4", b"\0\0\0\x18ftypiso5hdlr" + bytes(8) + b"soun")
    await bot.start()
    await chat.ada.dm("", [voice])
    if app == "deaf":
        await chat.private_notice("takes no audio and has no speech-to-text")
    elif app == "audio":
        assert small_print(await chat.answer()) == ""
        assert [sent["type"] for sent in dify.runs[0].body["files"]] == ["audio"]
    elif chat.name == "slack":
        assert (await chat.answer()).text == "echo: When is lunch?"
    else:
        assert "voice-message.ogg is none of them" in small_print(await chat.answer())


async def test_the_askers_locale_says_what_a_short_text_is(bot, chat, dify):
    await bot.start()
    asker = chat.user("U3", locale="zh-CN")
    if chat.name == "discord":  # Only an interaction has a locale.
        await asker.command("help")
    await asker.dm("", [File("a.csv", "姓名,城市".encode("gbk"))])
    assert (await chat.next(lambda m: "重试" in m.buttons)).text == "echo: 姓名,城市"


@slack_only
async def test_a_long_screenshot_leaves_room_for_the_next_image(bot, chat, dify):
    dify.default.file_upload = uploads("image", limit=3)
    await bot.start()
    await chat.ada.dm("read", [image("page.png", size=(100, 5000)), image()])
    assert "cut into 2 parts." in small_print(await chat.answer())
    assert [upload.name for upload in dify.uploads] == ["page-1.jpg", "page-2.jpg", "cat.png"]
