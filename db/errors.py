"""What this package raises. No message holds a password."""


class DatabaseError(Exception):
    """Any of the errors below."""


class SetupError(DatabaseError):
    """A URL that cannot be used, or a database from a newer release."""


class UnavailableError(DatabaseError):
    """The database is down, busy, full or unreadable. The same call may work later."""


class RecordError(DatabaseError):
    """A record or an account that cannot be stored as it is."""
