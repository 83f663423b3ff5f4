"""TLS settings for both sides, from PEM files."""

import functools
import ssl
from pathlib import Path

from caster.errors import SetupError


def server_context(certificate_file: Path, key_file: Path | None = None) -> ssl.SSLContext:
    """The key may be in the certificate's file."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Without a password OpenSSL would ask for one on the terminal.
        context.load_cert_chain(certificate_file, key_file, password="")
    except OSError as error:
        raise SetupError(
            f"cannot use the certificate {certificate_file} with the key {key_file or certificate_file}: "
            f"{error.strerror}. Give PEM files that belong together, the key without a passphrase."
        ) from error
    return context


def client_context(ca_file: Path | None = None) -> ssl.SSLContext:
    """Verifies a server's certificate and name, against the file or else the system's authorities."""
    if ca_file is None:
        return _system_context()
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise SetupError(f"cannot read PEM certificates from {ca_file}: {error.strerror}") from error


@functools.cache
def _system_context() -> ssl.SSLContext:
    """Reading the authorities would hold up the event loop at every reconnection."""
    return ssl.create_default_context()
