"""Fills the templates. Every value is escaped, and its control characters are spelt out."""

import math
from datetime import UTC, datetime
from urllib.parse import quote

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined, Undefined
from markupsafe import Markup

from db.records import Role
from netrtk.formats.printable import printable

_UNKNOWN = "\N{EN DASH}"
_FIXES = {0: "no fix", 1: "autonomous", 2: "differential", 4: "fixed", 5: "float", 6: "dead reckoning"}


def page(request: Request, template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    account = getattr(request.state, "account", None)
    text = _TEMPLATES.get_template(f"{template}.html").render(
        page=template,
        account=account,
        is_administrator=account is not None and account.role is Role.ADMINISTRATOR,
        token=request.app.state.desk.gate.token(request),
        **values,
    )
    return HTMLResponse(text, status)


def _number(value: float | Undefined | None, digits: int = 0, factor: float = 1.0) -> str:
    if value is None or isinstance(value, Undefined) or not math.isfinite(value):
        return _UNKNOWN
    return f"{value * factor:z.{digits}f}"


def _span(seconds: float | None) -> str:
    if seconds is None:
        return _UNKNOWN
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _moment(time: datetime | None) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S}" if time else _UNKNOWN


def _fix(quality: int | None) -> str:
    return "no GGA" if quality is None else _FIXES.get(quality, f"quality {quality}")


def _station_url(name: str) -> str:
    return f"/station?name={quote(name, safe='', errors='replace')}"


def _as_text(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


_TEMPLATES = Environment(
    loader=PackageLoader("netrtk.console"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_as_text,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {"number": _number, "span": _span, "moment": _moment, "fix": _fix, "station_url": _station_url}
