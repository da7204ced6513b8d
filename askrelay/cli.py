"""The command line. Exit status: 0 on success, 2 for bad configuration or usage, 1 otherwise.

Each command imports what it uses by itself, so that none waits for the libraries of another.
"""

import gc
import json
import signal
import sys
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from typer import Argument, Option

from askrelay.compare.command import compare
from askrelay.report.command import report
from bot.errors import ConfigError, Refusal, RelayError

if TYPE_CHECKING:
    from askrelay.config.config import Config

T = TypeVar("T")

app = typer.Typer(
    help="Dify and other LLM apps as native commands in Slack and Discord.",
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,  # Those print local variables, which hold secrets.
    rich_markup_mode=None,
)
manifest = typer.Typer(help="Print what a platform needs to create the bot.", no_args_is_help=True)
app.add_typer(manifest, name="manifest")


def _config() -> "Config":
    from askrelay.startup import configured

    return configured()


def _run(work: Coroutine[Any, Any, T]) -> T:
    import asyncio

    return asyncio.run(work)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"askrelay {version('askrelay')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run() -> None:
    """Run the bot until SIGTERM or Ctrl-C. SIGHUP reloads its settings."""
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # Until there is something to reload.
    from askrelay import process

    process.run(_config())


@app.command()
def demo(
    live: Annotated[bool, Option("--live", help="Ask your configured app, for real.")] = False,
    svg: Annotated[Path | None, Option(help="Save the last screen as a picture.")] = None,
    helpers: Annotated[
        bool, Option("--helpers", help="Instead, watch a helper correct a wrong answer.")
    ] = False,
    compare: Annotated[
        bool, Option("--compare", help="Instead, watch dislikes lead to a better app.")
    ] = False,
) -> None:
    """Watch the real bot answer on stand-ins of Slack, Discord and Dify."""
    from askrelay.config.config import Config
    from askrelay.demo.helpers import play_helpers
    from askrelay.demo.improving import play_improving
    from askrelay.demo.play import play

    if compare and (live or helpers):
        raise Refusal("--compare is a scene of its own. Leave out --live and --helpers.")
    if compare:
        return _run(play_improving(svg))
    if helpers and live:
        raise Refusal("--helpers would teach your app a made-up answer. Leave out --live.")
    _run(play_helpers(svg) if helpers else play(Config.load() if live else None, svg))


@app.command()
def ask(
    words: Annotated[
        list[str] | None,
        Argument(
            metavar="[APP] TEXT [-]",
            help="May start with name=value. Piped text is added, and a last - waits for it.",
            show_default=False,
        ),
    ] = None,
    file: Annotated[
        list[Path] | None, Option(exists=True, dir_okay=False, help="Attach a file. Repeatable.")
    ] = None,
    conversation: Annotated[
        str, Option(metavar="ID", help="Go on with a Dify conversation.", show_default=False)
    ] = "",
) -> None:
    """Stream an app's answer in the terminal."""
    from askrelay.ask import ask as ask_in_terminal

    asking = ask_in_terminal(_config(), words or [], file or [], conversation.strip(), sys.stdin)
    if not _run(asking):
        raise typer.Exit(1)


@app.command()
def init(
    dify_api_key: Annotated[str | None, Option(envvar="DIFY_API_KEY")] = None,
    dify_base_url: Annotated[str | None, Option(envvar="DIFY_BASE_URL")] = None,
    slack_bot_token: Annotated[str | None, Option(envvar="SLACK_BOT_TOKEN")] = None,
    slack_app_token: Annotated[str | None, Option(envvar="SLACK_APP_TOKEN")] = None,
    discord_bot_token: Annotated[str | None, Option(envvar="DISCORD_BOT_TOKEN")] = None,
    no_input: Annotated[bool, Option("--no-input", help="Fail instead of asking.")] = False,
    force: Annotated[bool, Option("--force", help="Change an existing .env.")] = False,
) -> None:
    """Check each credential and save it in .env."""
    import asyncio

    from askrelay.onboarding import Onboarding

    given = {
        "DIFY_API_KEY": dify_api_key,
        "DIFY_BASE_URL": dify_base_url,
        "SLACK_BOT_TOKEN": slack_bot_token,
        "SLACK_APP_TOKEN": slack_app_token,
        "DISCORD_BOT_TOKEN": discord_bot_token,
    }
    # Not asyncio.run, under which a first Ctrl-C would not interrupt a prompt.
    with asyncio.Runner() as runner:
        runner.get_loop().run_until_complete(
            Onboarding(_config(), given, no_input).run(force=force)
        )


@app.command()
def doctor(
    post: Annotated[
        str | None,
        Option(metavar="CHANNEL", help="Instead, try real messages there, and delete them."),
    ] = None,
) -> None:
    """Check the configuration, database, apps and tokens. Spends no model tokens."""
    if post is not None:
        from askrelay.checks.posting import command

        raise typer.Exit(_run(command.post(_config(), post, typer.echo)))

    from rich.console import Console

    from askrelay.doctor import doctor as examine

    raise typer.Exit(_run(examine(_config(), Console())))


@manifest.command("slack")
def manifest_slack(
    http: Annotated[bool, Option("--http", help="Deliver by HTTP, not Socket Mode.")] = False,
    oauth: Annotated[bool, Option("--oauth", help="Let other workspaces install it.")] = False,
) -> None:
    """Print the app's manifest and, on stderr, the link that creates the app from it."""
    from adapters.slack.manifest import creation_link
    from askrelay.manifests import agent_view, slack_manifest

    config = _config()
    agent, warning = _run(agent_view(config)) if config.settings.slack.agent else (None, "")
    content = slack_manifest(config, http=http, oauth=oauth, agent=agent)
    typer.echo(json.dumps(content, indent=2, ensure_ascii=False))
    typer.echo(
        f"\nCreate the Slack app from this manifest:\n\n{creation_link(content)}\n\n"
        "If Slack's dialog opens empty, choose From a manifest and paste the JSON.",
        err=True,
    )
    if warning:
        typer.echo(f"\n{warning}", err=True)


@manifest.command("discord")
def manifest_discord() -> None:
    """Print the bot's settings and invite link."""
    from adapters.discord import invite
    from askrelay.manifests import discord_needs

    discord = (config := _config()).discord()
    token = discord.token if discord else ""
    typer.echo(invite.instructions(token, **discord_needs(config)), nl=False)


@app.command()
def translations(language: Annotated[str, Argument(help="A code such as de, ja or en.")]) -> None:
    """Print a .po file of all that the bot says, to translate or reword."""
    from askrelay.config.translations import starting_point

    typer.echo(starting_point(language).encode(), nl=False)


app.command()(report)
app.command()(compare)


@app.command()
def forget(
    user_id: Annotated[str, Argument(help="Such as slack:T123:U456, or just U456. Not a name.")],
) -> None:
    """Erase a person's questions, votes and comments, and their conversations at Dify."""
    from askrelay.forgetting import forget as forget_person

    if not _run(forget_person(_config(), user_id.strip())):
        raise typer.Exit(1)


@app.command()
def move(sqlite_file: Annotated[Path, Argument(exists=True, dir_okay=False)]) -> None:
    """Copy a SQLite store, whole, into the PostgreSQL database that ASKRELAY_DATABASE names."""
    from askrelay import moving

    _run(moving.move(_config(), sqlite_file))


def main() -> None:
    # What imports make never dies, and what events make dies at once. Neither needs collecting.
    gc.set_threshold(50_000, 10, 10)
    for stream in (sys.stdout, sys.stderr):
        # A terminal in a legacy code page gets a question mark for an emoji, not a crash.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="askrelay")
    except RelayError as error:
        typer.echo(error.explained, err=True)
        sys.exit(2 if isinstance(error, ConfigError | Refusal) else 1)
    except Exception:
        import logging

        logging.getLogger(__name__).exception("Unexpected error")  # The log hides secrets.
        sys.exit(1)
