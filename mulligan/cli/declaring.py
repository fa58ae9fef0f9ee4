"""How a command and its flags are declared, and how its help is laid out."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import click
from click.core import ParameterSource

HELP_WIDTH = 110  # at most


@dataclasses.dataclass(frozen=True)
class Flag:
    """A command gets only the flags that were given, so the defaults are those of the function that it calls.

    Args:
        spelling: As the help shows it: `--json`, `--seed N`, or with other names `--quiet, -q`.
        help: What it is for.
        default: What the help says happens without it.
        type: What turns its text into a value.
        repeats: Whether it may be given several times. Its value is then a list.
        required: Whether the command needs it.
    """

    spelling: str
    help: str
    default: str | None = None
    type: Any = str
    repeats: bool = False
    required: bool = False

    def but(self, **changes: Any) -> "Flag":
        """The same flag, for a command that has more to say of it."""
        return dataclasses.replace(self, **changes)

    @property
    def names(self) -> list[str]:
        return [word.rstrip(",") for word in self.spelling.split() if word.startswith("-")]

    @property
    def key(self) -> str:
        """The keyword under which the command gets it."""
        return self.names[0].lstrip("-").replace("-", "_")

    def parameter(self) -> click.Option:
        if "/" in self.spelling.split():  # a switch and its opposite
            return click.Option(["/".join(self.names), self.key])
        if self.spelling.split()[-1].startswith("-"):
            return click.Option([*self.names, self.key], is_flag=True)
        return click.Option([*self.names, self.key], type=self.type, multiple=self.repeats, required=self.required)

    def help_row(self) -> tuple[str, str]:
        note = " [required]" if self.required else f" [default: {self.default}]" if self.default else ""
        return self.spelling, self.help + note


HELP = Flag("--help, -h", "Print this page.")


@dataclasses.dataclass(frozen=True)
class Argument:
    """What a command works on. Its function gets it first.

    Args:
        spelling: As the help shows it. With `...` at its end it is a list of one or more.
        help: What it is.
        type: What turns its text into a value.
        is_command_line: Whether everything from its first word on belongs to it, flags too.
    """

    spelling: str
    help: str
    type: Any = str
    is_command_line: bool = False

    def parameter(self) -> click.Argument:
        count = -1 if self.spelling.endswith("...") else 1
        name = self.spelling.rstrip(".")
        return click.Argument(["subject"], metavar=name, type=self.type, nargs=count, required=not self.is_command_line)


class Command(click.Command):
    """One word after `mulligan`.

    Args:
        function: It carries the command out, and may return an exit status. Its docstring is the summary.
        examples: Command lines for the top of the help.
        argument: What it works on, if anything.
        sections: Its flags, under their headings.
    """

    def __init__(
        self,
        function: Callable[..., int | None],
        examples: Sequence[str],
        argument: Argument | None,
        sections: Mapping[str, Sequence[Flag]],
    ) -> None:
        self.function, self.examples, self.argument, self.sections = function, examples, argument, sections
        self.flags = [flag for flags in sections.values() for flag in flags]
        super().__init__(
            function.__module__.rpartition(".")[2],
            params=[each.parameter() for each in (argument, *self.flags) if each is not None],
            help=inspect.getdoc(function),
            context_settings={
                "allow_interspersed_args": not (argument and argument.is_command_line),
                "help_option_names": HELP.names,
                "max_content_width": HELP_WIDTH,
            },
        )

    def invoke(self, ctx: click.Context) -> int | None:
        given = {}
        for flag in self.flags:
            if ctx.get_parameter_source(flag.key) is ParameterSource.COMMANDLINE:
                value = ctx.params[flag.key]
                if str(value) == "--":
                    raise click.UsageError(f"{flag.names[0]} needs a value")
                given[flag.key] = list(value) if flag.repeats else value
        if self.argument is None:
            return self.function(**given)
        subject = ctx.params["subject"]
        return self.function(list(subject) if isinstance(subject, tuple) else subject, **given)

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_opening(formatter, self.help or "", self.examples)
        if self.argument is None:
            formatter.write_usage(ctx.command_path, "[OPTIONS]")
        else:
            divider = "-- " if self.argument.is_command_line else ""
            formatter.write_usage(ctx.command_path, f"[OPTIONS] {divider}{self.argument.spelling}")
            formatter.write_paragraph()
            with formatter.indentation():
                formatter.write_dl([(self.argument.spelling, self.argument.help)])
        for number, (heading, flags) in enumerate(self.sections.items(), 1):
            last = [HELP] if number == len(self.sections) else []
            write_flags(formatter, heading, [*flags, *last])


def command(
    examples: Sequence[str], argument: Argument | None, sections: Mapping[str, Sequence[Flag]]
) -> Callable[[Callable[..., int | None]], Command]:
    """Make a function a `Command`."""
    return lambda function: Command(function, examples, argument, sections)


def write_opening(formatter: click.HelpFormatter, summary: str, examples: Iterable[str]) -> None:
    formatter.write_text(summary)
    formatter.write_paragraph()
    formatter.write("".join(f"  {example}\n" for example in examples))  # not wrapped, so that they can be pasted
    formatter.write_paragraph()


def write_flags(formatter: click.HelpFormatter, heading: str, flags: Iterable[Flag]) -> None:
    with formatter.section(heading):
        formatter.write_dl([flag.help_row() for flag in flags])


def take(given: dict[str, Any], flags: Iterable[Flag]) -> dict[str, Any]:
    """Move these flags' values out of those that were given. An empty value counts as none."""
    taken = {flag.key: given.pop(flag.key, None) for flag in flags}
    return {key: value for key, value in taken.items() if value}
