"""What this package raises. No message holds a password, or text that the other side chose."""


class CasterError(Exception):
    """Any of the errors below."""


class SetupError(CasterError, ValueError):
    """A URL, a certificate or a mountpoint that cannot be used."""


class LinkError(CasterError):
    """The other side cannot be reached, refuses us, falls silent or breaks the protocol."""
