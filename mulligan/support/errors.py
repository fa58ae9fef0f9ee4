"""The error and the warning that users see."""

import warnings


class MulliganError(ValueError):
    """Bad input or an impossible request. The message is one line: the cause, then the remedy."""


class Unregistered(MulliganError):
    """Something needs a policy or a feature group that this process has not registered."""


class MulliganWarning(UserWarning):
    """A fallback was taken, or a result needs care."""


def warn(message: str) -> None:
    warnings.warn(message, MulliganWarning, stacklevel=3)
