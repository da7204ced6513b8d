"""The manual's examples are run, and its lists are held to the code."""

import re
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from adapters.discord.invite import PERMISSIONS
from adapters.slack.manifest import SCOPES, manifest
from askrelay.cli import app
from askrelay.config.config import Config
from askrelay.config.environment import VARIABLES
from askrelay.config.schema import Settings
from bot.asking.help import HELP, NEW
from bot.asking.inline import split_inputs
from bot.buttons.table import label_of
from bot.language import catalogues
from bot.language.languages import Languages
from bot.records.button import Action, Button
from bot.records.form import Field, Form

ROOT = Path(__file__).parents[2]
PAGES = {
    page: page.read_text("utf-8")
    for page in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md")))
}
MANUAL = "\n".join(PAGES.values())
EXAMPLES = re.findall(r"```toml\n(?!# pyproject)(.*?)```", MANUAL, re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_toml_example_loads(tmp_path, example):
    (tmp_path / "askrelay.toml").write_text(example, encoding="utf-8")
    assert Config.load({}, tmp_path).settings.model_fields_set == set(tomllib.loads(example))


def test_the_stated_defaults_are_the_defaults():
    stated = re.findall(r"These are the defaults.*?```toml\n(.*?)```", MANUAL, re.DOTALL)
    assert len(stated) == 2
    assert Settings(**tomllib.loads("".join(stated))).model_dump() == Settings().model_dump()


def test_every_setting_variable_and_scope_is_in_the_manual():
    schema = Settings.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    assert not [
        name for name in (*keys, *VARIABLES, *SCOPES) if not re.search(rf"\b{name}\b", MANUAL)
    ]


def test_one_table_has_all_that_the_platforms_are_asked_for():
    table = PAGES[ROOT / "docs/permissions.md"]
    everything = manifest({}, oauth=True, follow=True)["settings"]["event_subscriptions"]
    permissions = [name.replace("_", " ") for name, wanted in PERMISSIONS if wanted]
    named = table.lower().replace("view channel", "read messages")  # As discord.py calls it.
    assert not [n for n in (*SCOPES, *everything["bot_events"], *permissions) if n not in named]


def test_the_keywords_and_the_po_example_work():
    page, languages = PAGES[ROOT / "docs/languages.md"], Languages()
    for keyword in (HELP, NEW):
        words = [languages.of(tag)(keyword) for tag in ("en", "zh-CN", "ja", "ru")]
        assert " | ".join(words) in page
    [example] = re.findall(r"```po\n(.*?)```", page, re.DOTALL)
    reworded = Languages(own={"en": catalogues.read(example)})
    assert label_of(Button(Action.CALL, ""), reworded.of("")) == "Call support"


def test_every_command_flag_and_make_target_in_the_manual_exists():
    for line in set(
        re.findall(
            r"(?:^|`)askrelay ([a-z][^`\n#]*)",
            "\n".join(re.findall(r"```sh\n.*?```|`[^`\n]+`", MANUAL, re.DOTALL)),
            re.MULTILINE,
        )
    ):
        command = line.split()[: 2 if line.startswith("manifest") else 1]
        result = CliRunner().invoke(app, [*command, "--help"])
        assert result.exit_code == 0, line
        assert all(flag in result.output for flag in re.findall(r"--[\w-]+", line)), line
    targets = re.search(r"\.PHONY: (.*)", (ROOT / "Makefile").read_text())[1].split()
    assert set(re.findall(r"(?:^|`)make (\w+)", MANUAL, re.MULTILINE)) <= set(targets)


def test_the_inline_example_is_read_as_described():
    [typed] = re.findall(r"^@askrelay translate (.*)", MANUAL, re.MULTILINE)
    form = Form((Field("to", "To"), Field("tone", "Tone")))
    values = {"to": "Brazilian Portuguese", "tone": "formal"}
    assert split_inputs(typed, form) == (values, "Where is the station?")


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / path).resolve() if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in anchors, (page.name, anchor)


def test_the_manuals_index_lists_every_page():
    index = PAGES[ROOT / "docs/README.md"]
    assert [page.name for page in ROOT.glob("docs/*.md") if f"({page.name})" not in index] == [
        "README.md"
    ]


def test_the_files_that_the_manual_names_exist():
    named = re.findall(r"`((?:adapters|askrelay|benchmarks|bot|storage|tests)/[\w/.]*)`", MANUAL)
    assert not [path for path in named if not (ROOT / path).exists()]
