"""The routes that take or give bytes: uploads, signed downloads and speech."""

from aiohttp import web

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import files, signing
from askrelay.sandbox.dify.errors import invalid, missing
from askrelay.sandbox.dify.state import State
from askrelay.sandbox.dify.visits import NOBODY, Visit, reply
from askrelay.sandbox.model import Refusal, Stream

# Made from extensions, so the standard `audio/mpeg` and `audio/mp4` are not among them.
SPEECH_TYPES = [f"audio/{extension}" for extension in files.EXTENSIONS["audio"]]
SPEECH_LIMIT = 30 * 2**20


async def upload(dify: State, visit: Visit) -> web.Response:
    taken = files.accept(visit.app, visit.user(NOBODY), visit.files, old=dify.old)
    dify.uploads.append(taken)
    dify.owned[taken.app, taken.user][taken.id] = taken
    dify.downloads[taken.id] = File(taken.name, taken.content, taken.mime)
    receipt = taken.receipt(dify.files_url)
    return reply(receipt | {"reference": None} if dify.latest else receipt, 201)


def download(dify: State, request: web.Request) -> web.Response:
    """The link's extension plays no part: the reply has the file's true type."""
    wanted = request.match_info["id"]
    signing.verify(wanted, request.query, dify.file_seconds)
    if not (file := dify.downloads.get(wanted)):
        raise missing("file is not found")
    return web.Response(body=file.content, headers={"Content-Type": file.mime})


async def transcribe(_: State, visit: Visit) -> web.Response:
    if visit.app.transcript is None:
        raise invalid("Speech to text is not enabled")
    if not visit.files:
        raise Refusal(400, "no_audio_uploaded", "Please upload your audio.")
    if visit.files[0].mime not in SPEECH_TYPES:
        raise Refusal(415, "unsupported_audio_type", "Audio type not allowed.")
    if len(visit.files[0].content) > SPEECH_LIMIT:
        raise Refusal(413, "audio_too_large", "Audio size larger than 30 mb")
    return reply({"text": visit.app.transcript})


async def speak(dify: State, visit: Visit) -> web.StreamResponse:
    text = visit.body.get("text")
    if message := visit.body.get("message_id"):
        report = dify.by_message.get(str(message))
        if not report or not report.saved:
            return reply(None)
        text = report.saved
    if not text or not isinstance(text, str):
        raise invalid("Text is required")
    if not visit.app.tts and not visit.body.get("voice"):
        raise invalid("TTS is not enabled")
    # The label is the same whatever the provider's format.
    stream = Stream("audio/mpeg")
    stream.send(files.speech(text))
    stream.end()
    return stream
