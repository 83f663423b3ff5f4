"""Reads netrtk.toml."""

import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from netrtk.errors import InputError
from netrtk.formats.text import decoded, read_small
from netrtk.sources.frame_settings import FrameSettings
from netrtk.sources.mountpoint_settings import GridSettings, MountpointSettings, PushSettings
from netrtk.sources.settings import (
    VERSION,
    CasterSettings,
    ClusterSettings,
    KeepDays,
    Settings,
    StationSettings,
    StreamSettings,
)

_VARIABLE = re.compile(r"\$\$\{|\$\{(?P<name>[A-Za-z_]\w*)\}|\$\{")
_TABLES: dict[str, type[BaseModel]] = {
    "caster": CasterSettings,
    "cluster": ClusterSettings,
    "keep_days": KeepDays,
    "stations": StationSettings,
    "ephemeris_streams": StreamSettings,
    "mountpoints": MountpointSettings,
    "frames": FrameSettings,
}
_INNER_TABLES: dict[str, type[BaseModel]] = {"grid": GridSettings, "push": PushSettings}
_EXPECTED = {
    "model_type": "a table",
    "dict_type": "a table with a heading for each name, such as [stations.NAME]",
    "list_type": "a list in [ ]",
    "string_type": "text in quotes",
    "int_type": "a whole number without quotes",
    "bool_type": "true or false, without quotes",
    "float_type": "a number without quotes",
    "date_type": "a date without quotes, such as 2018-01-21",
}
# What in a line that is not TOML points to which slip.
_SLIPS = {
    r"\\": "Write a path with / between its folders, or any text with a backslash in single quotes.",
    r"=\s*[-+]?\d+,\d": "Write decimals with a point.",
    r"[\xa0\u200b\u202f\ufeff]": "The line has an invisible character, as pasted text may. Type it again.",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false.",
    r"=\s*\d+[./]\d+[./]\d": "Write a date as 2018-01-21, and an address in quotes.",
}


def read_settings(path: Path) -> Settings:
    """Secrets stay as they are written, so that only who uses one needs its variable."""
    return parse_settings(path, read_content(path))


def read_content(path: Path) -> bytes:
    try:
        return read_small(path)
    except InputError as error:
        if isinstance(error.__cause__, FileNotFoundError):
            raise InputError(f"There is no file {path}. `netrtk init` writes one.") from None
        raise


def parse_settings(path: Path, content: bytes) -> Settings:
    document = _document(path, decoded(path, content))
    _check_version(path, document)
    try:
        return Settings.model_validate(document, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError(f"{path}: {' '.join(map(_mistake, error.errors()))}") from None


def with_secrets(text: str, setting: str, *, is_url: bool = False) -> str:
    """Puts the environment's value for each ${NAME}. In a URL's login it needs no percent-encoding."""

    def value(found: re.Match[str]) -> str:
        if found[0] == "$${":
            return "${"
        if not found["name"]:
            raise InputError(f"{setting} has a ${{ that names no variable. Write ${{NAME}}, or $${{ for the text.")
        if not (secret := os.environ.get(found["name"])):
            raise InputError(f"{setting} needs the environment variable {found['name']}, which is not set. Set it.")
        in_login = is_url and "@" in text[found.end() :]
        return quote(secret, safe="", errors="surrogateescape") if in_login else secret

    return _VARIABLE.sub(value, text)


def _document(path: Path, text: str) -> dict[str, Any]:
    """A code page does no harm in comments. In a value, which may be a password, it is not guessed."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        _require_utf_8(path, text)
        raise InputError(f"{path} is not valid TOML: {error}. {_syntax_advice(text, str(error))}") from None
    if "\ufffd" in repr(document):
        _require_utf_8(path, text)
        raise InputError(f"{path} has a value that is not UTF-8. Save the file as UTF-8.")
    return document


def _require_utf_8(path: Path, text: str) -> None:
    if found := re.search("^[^#\n]*\ufffd", text, re.MULTILINE):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{path}, line {line}, is not UTF-8. Save the file as UTF-8.")


def _syntax_advice(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    return next((advice for sign, advice in _SLIPS.items() if re.search(sign, line)), "Text goes in straight quotes.")


def _check_version(path: Path, document: dict[str, Any]) -> None:
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: version is missing or wrong. Start the file with version = {VERSION}.")
    if version > VERSION:
        raise InputError(f"{path}: version {version} is of a later release, and this reads {VERSION}. Upgrade netrtk.")


def _mistake(error: ErrorDetails) -> str:
    place, kind = error["loc"], error["type"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).removeprefix(".")
    if kind == "extra_forbidden":
        return f"{key} is not a key. {_advice(place)}"
    if kind == "missing":
        return f"{key} is missing."
    if kind in _EXPECTED:
        return f"{key} must be {_EXPECTED[kind]}."
    words = re.sub(r"^Value error, |^(Input|List|String|Value) ", "", error["msg"])
    return f"{key} {words}.".strip()


def _advice(place: tuple[int | str, ...]) -> str:
    table = _INNER_TABLES[str(place[2])] if len(place) > 3 else _TABLES.get(str(place[0]), Settings)
    name, keys = str(place[-1]), list(table.model_fields)
    if len(place) > 1 and name in Settings.model_fields:
        return "Move it above the first [table]."
    if close := difflib.get_close_matches(name.lower(), keys, 1):
        return f"Did you mean {close[0]}?"
    return f"The keys there are {', '.join(keys)}."
