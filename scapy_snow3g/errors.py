"""Exceptions are for misuse and unreadable input. A bad MAC is a result, never one of these."""

__all__ = [
    "ArgumentError",
    "AuthenticationError",
    "CaptureError",
    "KeyFileError",
    "MalformedPduError",
    "MissingToolError",
    "Snow3gError",
]


class Snow3gError(Exception):
    """Base of every exception that this package raises."""


class ArgumentError(Snow3gError, ValueError):
    """An argument is missing or out of range. The message names it."""


class AuthenticationError(Snow3gError):
    """An AUTN or AUTS is not one that this SIM gives."""


class KeyFileError(Snow3gError):
    """Keys cannot be read, or one that is needed is missing. The message never holds a key."""


class CaptureError(Snow3gError):
    """A capture cannot be read or written."""


class MalformedPduError(Snow3gError, ValueError):
    """Octets do not have the layout of their protocol."""


class MissingToolError(Snow3gError):
    """An optional dependency is absent. The message says what to install."""


class SettingError(ArgumentError, AttributeError):
    """An attribute was set that nothing would read."""
