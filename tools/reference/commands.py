"""The page of commands, from their help texts."""

from collections.abc import Iterator
from enum import Enum
from inspect import cleandoc
from typing import Any, Literal, get_args, get_origin, get_type_hints

from typer.main import get_command

from echosift.cli import app
from tools.reference.markdown import link, listed, prose, table


def page() -> Iterator[str]:
    commands = dict(_commands(get_command(app)))
    yield "# Commands"
    yield (
        "Run each as `echosift COMMAND`, or in a checkout as `./run COMMAND`. `--help` prints the same as this page. "
        "The exit status is 2 for bad input, and 1 for any other failure."
    )
    summaries = ([link(name, f"`{name}`"), _help(each).split("\n")[0]] for name, each in commands.items())
    yield table(("Command", "Purpose"), summaries)
    for name, command in commands.items():
        yield f"## {name}"
        yield _help(command)
        types = get_type_hints(command.callback)
        rows = (_row(each, types[each.name]) for each in command.params if not each.hidden)
        yield table(("Argument or option", "Meaning", "If absent"), rows)


def _commands(group: Any) -> Iterator[tuple[str, Any]]:
    """Typer's classes of commands and parameters are private, and differ between its versions."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from ((f"{name} {inner}", each) for inner, each in _commands(command))
        else:
            yield name, command


def _help(command: Any) -> str:
    return prose(cleandoc(command.help))


def _row(parameter: Any, kind: object) -> list[str]:
    """A help text may end in "[default: ...]", which then stands in place of the default."""
    meaning, _, stated = (parameter.help or "").removesuffix("]").partition("[default: ")
    choices = [f"`{each}`" for each in _choices(kind)]
    meaning = prose(meaning) + (f" One of {listed(choices, 'or')}." if choices else "")
    return [_usage(parameter), meaning, prose(stated) or _default(parameter)]


def _choices(kind: object) -> list[str]:
    if isinstance(kind, type) and issubclass(kind, Enum):
        return [member.value for member in kind]
    if get_origin(kind) is Literal:
        return list(get_args(kind))
    return [choice for inner in get_args(kind) for choice in _choices(inner)]


def _usage(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar or parameter.name.upper()}`"
    value = "" if parameter.is_flag else f" {parameter.metavar or 'VALUE'}"
    return ", ".join(f"`{name}{value}`" for name in [*parameter.opts, *parameter.secondary_opts])


def _default(parameter: Any) -> str:
    default = getattr(parameter.default, "value", parameter.default)
    if parameter.required:
        return "required"
    if isinstance(default, bool):
        return f"`{parameter.opts[0]}`" if default else ""
    return "" if default in (None, "") else f"`{default}`"
