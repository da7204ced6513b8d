"""Dify's JSON. Much of it is stored configuration, so any key may be missing or null."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator


class Wire(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _blank_is_missing(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {key: value for key, value in data.items() if value not in (None, "")}
        return data


class Info(Wire):
    name: str = ""
    description: str = ""
    mode: str = ""


class Site(Wire):
    title: str = ""
    description: str = ""
    custom_disclaimer: str = ""


class FileRules(Wire):
    allowed_file_types: list[str] = []
    allowed_file_extensions: list[str] = []
    allowed_file_upload_methods: list[str] = []


class FileUpload(FileRules):
    enabled: bool = False
    number_limits: int = 3


class Input(FileRules):
    variable: str = ""
    label: str = ""
    required: bool = False
    default: Any = None
    options: list[str] = []
    max_length: int = 0
    hide: bool = False


class Switch(Wire):
    enabled: bool = False


class SizeLimits(Wire):
    """In MiB."""

    image_file_size_limit: float = 10
    audio_file_size_limit: float = 50
    video_file_size_limit: float = 100
    file_size_limit: float = 15


class Parameters(Wire):
    opening_statement: str = ""
    suggested_questions: list[str] = []
    text_to_speech: Switch = Switch()
    speech_to_text: Switch = Switch()
    suggested_questions_after_answer: Switch = Switch()
    annotation_reply: Switch = Switch()
    user_input_form: list[dict[str, Input]] = []
    file_upload: FileUpload = FileUpload()
    system_parameters: SizeLimits = SizeLimits()


class Usage(Wire):
    total_tokens: int = 0
    total_price: Decimal = Decimal(0)
    currency: str = ""


class Resource(Wire):
    document_name: str = ""
    dataset_name: str = ""


class Annotation(Wire):
    id: str = ""
    question: str = ""
    hit_count: int = 0


class Annotations(Wire):
    data: list[Annotation] = []
    has_more: bool = False


class Metadata(Wire):
    annotation_reply: Annotation = Annotation()
    usage: Usage = Usage()
    retriever_resources: list[Resource] = []


class WorkflowResult(Wire):
    status: str = ""
    outputs: dict[str, Any] = {}
    error: str = ""
    total_tokens: int = 0
    total_steps: int = 0


class Default(Wire):
    value: Any = None


class OptionSource(Wire):
    value: list[str] = []


class HumanInput(Wire):
    output_variable_name: str
    type: str = ""
    default: Default = Default()
    option_source: OptionSource = OptionSource()


class HumanAction(Wire):
    id: str
    title: str = ""


class HumanForm(Wire):
    form_token: str
    expiration_time: float
    node_title: str = ""
    form_content: str = ""
    inputs: list[HumanInput] = []
    actions: list[HumanAction] = []
    resolved_default_values: dict[str, Any] = {}


class Message(Wire):
    id: str
    answer: str = ""
    message_files: list[dict[str, Any]] = []


class Messages(Wire):
    data: list[Message] = []


class Conversation(Wire):
    id: str


class Conversations(Wire):
    data: list[Conversation] = []
    has_more: bool = False


class Suggestions(Wire):
    data: list[str] = []


class Feedback(Wire):
    message_id: str
    rating: str = ""
    content: str = ""
    # "user" through the API or the web app, and "admin" from Dify's console.
    from_source: str = ""
    created_at: datetime | None = None
