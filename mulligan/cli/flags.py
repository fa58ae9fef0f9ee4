"""Sharing a group of flags between commands."""

import functools
import inspect
from collections.abc import Callable
from typing import Any


def with_flags(group: Callable[..., dict[str, Any]]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Add a group's flags to a command, whose parameter of the group's name then gets the group's result."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        flags = inspect.signature(group).parameters
        own = [each for each in inspect.signature(command).parameters.values() if each.name != group.__name__]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *flags.values())]

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> Any:
            result = group(**{name: arguments.pop(name) for name in flags})
            return command(**{group.__name__: result}, **arguments)

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
        return wrapper

    return decorate
