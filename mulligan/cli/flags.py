"""Sharing a group of flags between commands."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., Any]


def with_flags(group: Callable[..., dict[str, Any]]) -> Callable[[Command], Command]:
    """Add a group's flags to a command, whose parameter of the group's name then gets the group's result.

    A flag that the command already has, perhaps from another group, appears once, and both get its value.
    """

    def decorate(command: Command) -> Command:
        flags = inspect.signature(group).parameters
        own = {name: each for name, each in inspect.signature(command).parameters.items() if name != group.__name__}
        added = [each for name, each in flags.items() if name not in own]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own.values(), *added)]

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> Any:
            result = group(**{name: arguments[name] for name in flags})
            return command(**{group.__name__: result}, **{name: arguments[name] for name in own})

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
        return wrapper

    return decorate
