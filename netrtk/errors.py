"""The error that a user can mend."""


class InputError(Exception):
    """Input that cannot be used. The message names the file, line or setting, and says what to do."""
