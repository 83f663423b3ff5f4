"""The web application, and what all its answers have in common."""

from collections.abc import Awaitable, Callable
from importlib.metadata import version
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from db.errors import RecordError, UnavailableError
from netrtk.console import administration, api, login, metrics, pages, reports
from netrtk.console.desk import Desk, viewer
from netrtk.console.gate import COOKIE
from netrtk.console.limits import RequestLimits
from netrtk.console.rendering import page
from netrtk.errors import InputError

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_FOR_PROGRAMS = "/api/", "/metrics", "/healthz"


def make_app(desk: Desk) -> FastAPI:
    app = FastAPI(title="netrtk", version=version("netrtk"), openapi_url=None)
    app.state.desk, app.state.limits = desk, RequestLimits()
    for module in (pages, reports, administration, login, metrics):
        app.include_router(module.router, include_in_schema=False)
    app.include_router(api.router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))

    @app.get("/api/v1/openapi.json", include_in_schema=False, dependencies=[Depends(viewer)])
    def openapi() -> Response:
        return JSONResponse(app.openapi())

    app.middleware("http")(_guarded)
    for kind in (HTTPException, RequestValidationError, InputError, RecordError, UnavailableError):
        app.add_exception_handler(kind, _refusal)
    return app


async def _guarded(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
    if refusal := request.app.state.limits.refusal(request):
        status, reason, headers = refusal
        return PlainTextResponse(reason, status, {**_HEADERS, **headers})
    known = request.state.cookie = request.cookies.get(COOKIE, "")
    response = await answer(request)
    if request.state.cookie != known:
        response.set_cookie(COOKIE, request.state.cookie, httponly=True, secure=request.url.scheme == "https")
    response.headers.update(_HEADERS)
    return response


async def _refusal(request: Request, error: Exception) -> Response:
    status, message = _explained(error)
    if request.scope["path"].startswith(_FOR_PROGRAMS):
        challenge = {"WWW-Authenticate": 'Basic realm="netrtk", charset="UTF-8"'} if status == 401 else None
        return JSONResponse({"detail": message}, status, challenge)
    if status == 401:
        return RedirectResponse("/login", 303)
    return page(request, "refusal", status, message=message)


def _explained(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        return 422, " ".join(f"{each['loc'][-1]}: {each['msg']}." for each in error.errors())
    text = str(error)
    return 503 if isinstance(error, UnavailableError) else 400, f"{text[:1].upper()}{text[1:].rstrip('.')}."
