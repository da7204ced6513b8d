"""Where each released module, name and method is today."""

# An old path, and the module that it is another name for.
MOVED = {
    "adapters.gulps": "adapters.coalescing",
    "adapters.yandex.settings": "adapters.yandex.plugin",
    "askrelay.config.urls": "adapters.urls",
    "bot.asking.parts": "bot.helpdesk.boxes",
    "bot.budget": "bot.pacing.budget",
    "bot.capacity": "bot.pacing.capacity",
    "bot.catalogues": "bot.language.catalogues",
    "bot.controls": "bot.asking.controls",
    "bot.emoji": "bot.rating.emoji",
    "bot.forms": "bot.records.form",
    "bot.generation": "bot.answering.generation",
    "bot.help": "bot.asking.help",
    "bot.ids": "bot.rules.ids",
    "bot.inline": "bot.asking.inline",
    "bot.intake": "bot.asking.intake",
    "bot.languages": "bot.language.languages",
    "bot.layout": "bot.showing.layout",
    "bot.line": "bot.answering.queue",
    "bot.numbers": "bot.language.numbers",
    "bot.phrases": "bot.language.phrases",
    "bot.policy": "bot.rules.policy",
    "bot.rating.teaching": "bot.rating.corrections",
    "bot.request": "bot.answering.preparation",
    "bot.runner": "bot.answering.runner",
    "bot.sheet": "bot.asking.modal",
    "bot.showing.desk": "bot.showing.review",
    "bot.showing.turns": "bot.showing.pacer",
    "bot.speech": "bot.answering.speech",
    "bot.template": "adapters.template",
    "bot.text": "bot.language.text",
    "bot.votes": "bot.rating.votes",
    "bot.writer": "bot.showing.writer",
}

_FUNCTIONS, _HELPDESK = "askrelay.released.functions", "askrelay.released.helpdesk"

# An old path, and the modules whose public names it gathers. A later one overrides an earlier.
SPLIT = {
    "bot.access": ("bot.rules.access", "bot.rules.quotas"),
    "bot.answer": ("bot.records.note", "bot.records.lifecycle", "bot.records.answer"),
    "bot.answering.judging": ("bot.helpdesk.review",),
    "bot.asking.approvals": ("bot.buttons.approvals",),
    "bot.asking.controls": ("bot.buttons.handlers", "bot.buttons.controls"),
    "bot.asking.correcting": ("bot.helpdesk.corrections",),
    "bot.asking.helping": ("bot.asking.press", "bot.helpdesk.boxes", "bot.helpdesk.drafts"),
    "bot.asking.unasked": ("bot.helpdesk.triggers", "bot.helpdesk.watching"),
    "bot.backend": ("bot.records.backend", "bot.ports.backend"),
    "bot.chat": (
        "bot.records.button",
        "bot.pacing.rates",
        "bot.ports.chat",
        "askrelay.released.ports",
    ),
    "bot.desk": ("bot.records.lifecycle", "bot.records.review", "bot.rules.silence"),
    "bot.moved": ("askrelay.released",),
    "bot.questions": ("bot.rules.pseudonyms", "bot.records.question"),
    "bot.store": ("bot.records.rating", "bot.ports.store"),
    "bot.threads": ("bot.records.thread",),
}

# The names that a module has lost. Each is now at "module:name", less the part that is the same.
NAMES = {
    "adapters.coalescing": {"Gulps": ":ReadCoalescer"},
    "adapters.dify.errors": {"refused_run": ":run_error"},
    "adapters.dify.events": {"from_frame": _FUNCTIONS},
    "adapters.discord.components": {"COMMENT": "bot.buttons.handlers"},
    "adapters.discord.invite": {"WHERE": "adapters.discord.settings"},
    "adapters.discord.login": dict.fromkeys(("CLOUD", "GATEWAY"), "adapters.discord.settings"),
    "adapters.http": {"proxy_for": "adapters.network"},
    "adapters.slack.api": {"CLOUD": "adapters.slack.settings"},
    "adapters.slack.credentials": {"SlackSettings": "adapters.slack.settings"},
    "adapters.slack.text": {"unnamed_users": _FUNCTIONS, "whole_text": _FUNCTIONS},
    "adapters.yandex.backend": dict.fromkeys(("CLOUD", "QUOTA"), "adapters.yandex.plugin"),
    "adapters.urls": {
        f"{name}_url": f"adapters.{name}.plugin" for name in ("dify", "openai", "yandex")
    },
    "askrelay.config.config": {"DIFY_WHERE": "adapters.dify.plugin"},
    "askrelay.config.environment": dict.fromkeys(
        ("DIFY_ADDRESS", "other_dify_address"), "adapters.dify.plugin"
    ),
    "askrelay.config.schema": {
        "AnyApp": "adapters.registry:AppTable",
        "DifyApp": "adapters.dify.plugin",
        "OpenAIApp": "adapters.openai.plugin",
        "Variable": "adapters.registry",
        "YandexApp": "adapters.yandex.plugin",
        **dict.fromkeys(("Input", "PromptApp"), "adapters.template"),
    },
    "askrelay.sandbox.slack.methods": dict.fromkeys(
        ("start_stream", "append_stream", "stop_stream"), "askrelay.sandbox.slack.live"
    ),
    "askrelay.sandbox.dify.events": dict.fromkeys(
        ("COMPLETION_PRICE", "PROMPT_PRICE"), "askrelay.sandbox.dify.report"
    ),
    "askrelay.sandbox.dify.service": {
        "EVENT_STREAM": "askrelay.sandbox.dify.events",
        "RATING_GAP": "askrelay.sandbox.dify.ratings",
    },
    "askrelay.sandbox.openai": {
        **dict.fromkeys(("CODES", "DATA_URL", "ROLES"), "askrelay.sandbox.openai.requests"),
        "FIELDS": "askrelay.sandbox.openai.variants",
        "REASONS": "askrelay.sandbox.openai.replies",
    },
    "bot.access": {"barrier": ":denial_reason", "welcomes": ":allows_workspace"},
    "bot.answer": {"WARNING": _FUNCTIONS, "nap": "bot.tasks:wait_up_to"},
    "bot.answering.conversations": {
        **dict.fromkeys(("APART", "READ_SECONDS", "UNREAD", "log"), "bot.answering.history"),
        **dict.fromkeys(("POLL_SECONDS", "WINDING_DOWN"), _FUNCTIONS),
    },
    "bot.answering.judging": {"hold": _FUNCTIONS},
    "bot.answering.presenting": {"Presenting": _HELPDESK, "log": "bot.helpdesk.review"},
    "bot.answering.queue": {"Line": ":Queue"},
    "bot.answering.runner": {"FILES_AT_ONCE": "bot.answering.work"},
    "bot.apps": {"FIRST_PAUSE": _FUNCTIONS},
    "bot.asking.approvals": {"Approval": _HELPDESK},
    "bot.asking.correcting": {"Correcting": _HELPDESK},
    "bot.asking.helping": {"Helping": _HELPDESK},
    "bot.asking.unasked": {"Unasked": _HELPDESK},
    "bot.chat": {"Draft": ":PendingForm", "Lane": ":StreamLimits"},
    "bot.desk": {
        "CHECKED": "bot.answering.endings:_CHECKED",
        "NOT_POSTED": _FUNCTIONS,
        "POSTED": _FUNCTIONS,
    },
    "bot.files.images": {"fit_image": _FUNCTIONS},
    "bot.rating.corrections": {
        "LOOK_SECONDS": _FUNCTIONS,
        "Teaching": ":CorrectionOutbox",
        "log": "bot.rating.outbox",
    },
    "bot.rating.votes": {"AT_ONCE": _FUNCTIONS, "log": "bot.rating.outbox"},
    "bot.showing.pacer": {"Turns": ":EditPacer"},
    "bot.showing.writer": {
        "MOST_SHRINKS": "bot.showing.recovery",
        "PROMISE_AFTER": "bot.showing.pacer",
    },
    "bot.store": {"Lesson": ":PendingCorrection"},
    "bot.tasks": {
        "end": ":cancel_and_wait",
        "insist": ":retry_forever",
        "persist": ":retry_briefly",
    },
    "bot.threads": {"by_one_person": _FUNCTIONS},
    "storage.votes": {"recounting": "askrelay.released.storage"},
}

ADRIFT, APART = ("adrift", "question_was_deleted"), ("apart", "review_surface")
BENEATH, CONFIDE = ("beneath", "follow_up_place"), ("confide", "send_private")

# Each renamed method: its class, its old name, and today's.
METHODS = {
    "adapters.discord.dialogs": [("InteractionDialog", *BENEATH), ("MessageDialog", *BENEATH)],
    "adapters.discord.platform": [("DiscordPlatform", *APART)],
    "adapters.discord.surface": [("DiscordSurface", *ADRIFT), ("DiscordSurface", *CONFIDE)],
    "adapters.slack.dialog": [("SlackDialog", *BENEATH)],
    "adapters.slack.platform": [("SlackPlatform", *APART)],
    "adapters.slack.surface": [("SlackSurface", *ADRIFT), ("SlackSurface", *CONFIDE)],
    "bot.answering.work": [("Work", "meet_asker", "identify_asker")],
    "bot.asking.intake": [("Intake", "explaining", "reporting_refusals")],
    "bot.buttons.controls": [("Controls", "decide", "submit")],
    "bot.pacing.budget": [("Budget", "outlive", "forget_dead_peers")],
    "bot.pacing.capacity": [("Capacity", "errand", "short_call")],
    "bot.showing.messages": [("Messages", "run_errands", "finish_presses")],
}

# The function of this package that is called with a module, once that has loaded.
SHIMS = {
    "bot.answering.conversations": "core:conversations",
    "bot.answering.queue": "arguments:queue",
    "bot.answering.runner": "core:runner",
    "bot.apps": "core:catalog",
    "bot.asking.intake": "core:intake",
    "bot.asking.press": "methods:press",
    "bot.buttons.controls": "core:controls",
    "bot.language.catalogues": "methods:catalogues",
    "bot.pacing.budget": "methods:budget",
    "bot.ports.chat": "methods:chat_ports",
    "bot.ports.store": "votes:store_ports",
    "bot.rating.outbox": "core:outbox",
    "bot.rating.votes": "votes:counting",
    "bot.records.answer": "records:answer",
    "bot.records.button": "buttons:button",
    "bot.records.question": "records:question",
    "bot.records.review": "records:desk",
    "bot.records.thread": "records:thread",
    "bot.relay": "core:relay",
    "bot.showing.layout": "buttons:layout",
    "bot.showing.messages": "arguments:messages",
    "bot.showing.stream": "arguments:stream",
    "storage.answers": "arguments:answers",
    "storage.corrections": "arguments:corrections",
    "storage.spending": "storage:spending",
    "storage.votes": "votes:store",
}
