"""Faults as the command line spells them: `slip:station=S001,satellite=G13,at_s=60,cycles=9/7`."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any

from netrtk.errors import InputError
from netrtk.simulation.faults import FAULT_NAMES, Fault

_KINDS = {name: kind for kind, name in FAULT_NAMES.items()}
_READERS: dict[object, tuple[Callable[[str], object], str]] = {
    str: (str, "a name"),
    float: (float, "a number"),
    int: (int, "a whole number"),
    bool: (lambda text: bool(("no", "yes").index(text)), "yes or no"),
    tuple[int, ...]: (lambda text: tuple(map(int, text.split("/"))), "whole numbers such as 9/7"),
    tuple[str, ...]: (lambda text: tuple(text.upper().split("/")), "names such as G1C/G2L"),
}
_ANY_CASE = ("station", "satellite")


def parse_fault(text: str) -> Fault:
    name, _, settings = text.partition(":")
    if name not in _KINDS:
        raise InputError(f"--fault is {name!r}, but must be one of {', '.join(_KINDS)}.")
    known = {field.name: field for field in fields(_KINDS[name])}
    values: dict[str, Any] = {}
    for setting in filter(None, settings.split(",")):
        key, _, value = (part.strip() for part in setting.partition("="))
        if key not in known or key in values:
            raise InputError(f"--fault {name} cannot take {setting!r}. It takes each of {', '.join(known)} once.")
        read, expected = _READERS[known[key].type]
        try:
            values[key] = read(value.upper() if key in _ANY_CASE else value)
        except ValueError:
            raise InputError(f"--fault {name}: {key} is {value!r}, but must be {expected}.") from None
    if missing := [key for key, field in known.items() if field.default is MISSING and key not in values]:
        raise InputError(f"--fault {name} needs more. Add {','.join(f'{key}=...' for key in missing)} after '{name}:'.")
    return _KINDS[name](**values)


def fault_text(fault: Fault) -> str:
    """What `parse_fault` reads back as the same fault."""
    settings = ",".join(f"{field.name}={_text(getattr(fault, field.name))}" for field in fields(fault))
    return f"{FAULT_NAMES[type(fault)]}:{settings}"


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "/".join(map(str, value)) if isinstance(value, tuple) else str(value)
