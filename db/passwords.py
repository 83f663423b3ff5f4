"""Password hashes in hexadecimal: `scrypt$log2(N)$r$p$salt$hash`, or `sha256$salt$hash` for a generated password.

A slow hash protects a password that could be guessed. One of 100 random bits cannot be, at any speed.
"""

import hashlib
import hmac
import secrets

from db.errors import RecordError

# scrypt's setting for interactive logins, 16 MB a hash. All rovers log in at once after a restart.
_COST = 14, 8, 1
_MAX_MEMORY_BYTES = 2**28
# To be typed on a rover's keypad: one letter case, and none of 0, 1, l and o. Five bits each.
_ALPHABET, _GENERATED_CHARACTERS = "abcdefghijkmnpqrstuvwxyz23456789", 20
_QUICK = "sha256$"
SCHEMES = "scrypt$", _QUICK


def hash_password(password: str) -> str:
    if not password:
        raise RecordError("the password is empty")
    salt = secrets.token_bytes(16)
    return "$".join(["scrypt", *map(str, _COST), salt.hex(), _scrypt(password, salt, *_COST).hex()])


def generate_password() -> tuple[str, str]:
    """A password, and its hash, which is quick to check."""
    password = "".join(secrets.choice(_ALPHABET) for _ in range(_GENERATED_CHARACTERS))
    return password, _quick_hash(password, secrets.token_hex(16))


def is_generated_password(password: str, password_hash: str) -> bool:
    """Whether the hash is that of a generated password, and this is it. Takes microseconds."""
    if not (password_hash.startswith(_QUICK) and password_hash.isascii()):
        return False
    return hmac.compare_digest(_quick_hash(password, password_hash.split("$")[1]), password_hash)


def verify_password(password: str, password_hash: str | None) -> bool:
    """It always takes as long to say no, so that the time does not tell which accounts exist."""
    if password_hash and is_generated_password(password, password_hash):
        return True
    if password_hash is None or password_hash.startswith(_QUICK):
        _scrypt(password, bytes(16), *_COST)
        return False
    try:
        scheme, log2_n, r, p, salt, expected = password_hash.split("$")
        found = _scrypt(password, bytes.fromhex(salt), int(log2_n), int(r), int(p))
        return scheme == "scrypt" and hmac.compare_digest(found, bytes.fromhex(expected))
    except (ValueError, TypeError, OverflowError):
        return False


def _quick_hash(password: str, salt: str) -> str:
    return f"{_QUICK}{salt}${hashlib.sha256((salt + password).encode(errors='surrogatepass')).hexdigest()}"


def _scrypt(password: str, salt: bytes, log2_n: int, r: int, p: int) -> bytes:
    secret = password.encode(errors="surrogatepass")
    return hashlib.scrypt(secret, salt=salt, n=1 << log2_n, r=r, p=p, maxmem=_MAX_MEMORY_BYTES, dklen=32)
