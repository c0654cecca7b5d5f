"""The `star-gym` command. Exit codes: 0 done, 1 a mission failed, 2 bad input, 130 interrupted."""

import io
import signal
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

import star_gym
from star_gym.errors import MissingExtraError, ScenarioError, ScenarioWarning, StageError
from star_gym.files import guarding_inputs
from star_gym.scripts.commands import NAMES

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for name in NAMES:
    app.command()(getattr(import_module(f"star_gym.scripts.commands.{name}"), name))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(star_gym.__version__)
        raise typer.Exit


@app.callback()
def _about(version: Annotated[bool, typer.Option("--version", callback=_print_version, is_eager=True)] = False) -> None:
    """Plan, compare and train robots that keep areas restored on a limited battery."""


def main(arguments: list[str] | None = None) -> None:
    told: set[str] = set()
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is not ScenarioWarning:
            usual(message, category, *place, **more)
        elif str(message) not in told:
            told.add(str(message))
            _say("warning", message)

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show is no reason to fail
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up as after Ctrl-C
    try:
        with warnings.catch_warnings(), guarding_inputs():
            warnings.simplefilter("always", ScenarioWarning)
            warnings.showwarning = show
            app(arguments, prog_name="star-gym")
    except (ScenarioError, MissingExtraError, StageError) as error:
        _say("error", error)
        sys.exit(1 if isinstance(error, StageError) else 2)
    finally:
        signal.signal(signal.SIGTERM, before)


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(str(message).splitlines())}", file=sys.stderr)
