"""The refusal of a setting that is out of range."""

from netrtk.errors import InputError


def require_within(setting: str, value: float, lowest: float, highest: float, unit: str = "") -> None:
    if not lowest <= value <= highest:
        allowed = f"from {lowest:.10g} to {highest:.10g} {unit}".rstrip()
        raise InputError(f"{setting} is {value}, but must be {allowed}.")
