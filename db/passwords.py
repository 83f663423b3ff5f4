"""Password hashes, as `scrypt$log2(N)$r$p$salt$hash` in hexadecimal."""

import hashlib
import hmac
import secrets

from db.errors import RecordError

# scrypt's setting for interactive logins, 16 MB a hash. All rovers log in at once after a restart.
_COST = 14, 8, 1
_MAX_MEMORY_BYTES = 2**28


def hash_password(password: str) -> str:
    if not password:
        raise RecordError("the password is empty")
    salt = secrets.token_bytes(16)
    return "$".join(["scrypt", *map(str, _COST), salt.hex(), _scrypt(password, salt, *_COST).hex()])


def verify_password(password: str, password_hash: str | None) -> bool:
    """Without a hash it takes as long to say no, so that the time does not tell which accounts exist."""
    if password_hash is None:
        _scrypt(password, bytes(16), *_COST)
        return False
    try:
        scheme, log2_n, r, p, salt, expected = password_hash.split("$")
        found = _scrypt(password, bytes.fromhex(salt), int(log2_n), int(r), int(p))
        return scheme == "scrypt" and hmac.compare_digest(found, bytes.fromhex(expected))
    except (ValueError, TypeError, OverflowError):
        return False


def _scrypt(password: str, salt: bytes, log2_n: int, r: int, p: int) -> bytes:
    secret = password.encode(errors="surrogatepass")
    return hashlib.scrypt(secret, salt=salt, n=1 << log2_n, r=r, p=p, maxmem=_MAX_MEMORY_BYTES, dklen=32)
