"""What a caster answers, in the dialect that each client understands."""

from email.utils import formatdate
from http import HTTPStatus

from caster.requests import Request

_SERVER = "NTRIP netrtk"
# A rush of logins, or a spell of overload, has eased by then.
_RETRY_AFTER = {"Retry-After": "10"}
_REFUSAL_HEADERS = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": 'Basic realm="NTRIP"'},
    HTTPStatus.TOO_MANY_REQUESTS: _RETRY_AFTER,
    HTTPStatus.SERVICE_UNAVAILABLE: _RETRY_AFTER,
}


def takes_chunks(request: Request) -> bool:
    """Version 2 and browsers get a stream as HTTP. Anything else may be an old rover, which would hang up on that."""
    return request.version == 2 or request.agent.startswith("Mozilla/")


def stream_reply(request: Request) -> bytes:
    if not takes_chunks(request):
        return b"ICY 200 OK\r\n\r\n"
    headers = {"Cache-Control": "no-store", "Content-Type": "gnss/data", "Transfer-Encoding": "chunked"}
    return _head(_status_line(HTTPStatus.OK), {"Ntrip-Version": "Ntrip/2.0", **headers})


def table_reply(request: Request, table: bytes) -> bytes:
    """The answer to a request for no mountpoint, or for an unknown one."""
    is_version_1 = request.version == 1 and (not request.agent or "ntrip" in request.agent.lower())
    if is_version_1:
        return _document("SOURCETABLE 200 OK", "text/plain", table)
    if request.mountpoint:
        return refusal(HTTPStatus.NOT_FOUND, "no such mountpoint; the source table at / lists them")
    content_type = "gnss/sourcetable" if request.version == 2 else "text/plain"
    return _document(_status_line(HTTPStatus.OK), content_type, table)


def upload_reply(request: Request) -> bytes:
    if request.method == "SOURCE":
        return b"ICY 200 OK\r\n\r\n"
    return _head(_status_line(HTTPStatus.OK), {"Ntrip-Version": "Ntrip/2.0"})


def refusal(status: HTTPStatus, reason: str, request: Request | None = None) -> bytes:
    if request and request.method == "SOURCE":
        if status is HTTPStatus.SERVICE_UNAVAILABLE:
            return f"ERROR - {reason}\r\n".encode()
        is_login = status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.TOO_MANY_REQUESTS)
        return b"ERROR - Bad Password\r\n" if is_login else b"ERROR - Mount Point Taken or Invalid\r\n"
    return _document(_status_line(status), "text/plain", f"{reason}\r\n".encode(), **_REFUSAL_HEADERS.get(status, {}))


def _status_line(status: HTTPStatus) -> str:
    return f"HTTP/1.1 {status.value} {status.phrase}"


def _document(status_line: str, content_type: str, body: bytes, **headers: str) -> bytes:
    version = {"Ntrip-Version": "Ntrip/2.0"} if status_line.startswith("HTTP") else {}
    content = {"Content-Type": content_type, "Content-Length": str(len(body))}
    return _head(status_line, {**version, **headers, **content}) + body


def _head(status_line: str, headers: dict[str, str]) -> bytes:
    headers = {"Server": _SERVER, "Date": formatdate(usegmt=True), "Connection": "close", **headers}
    return "\r\n".join([status_line, *(f"{name}: {value}" for name, value in headers.items()), "", ""]).encode()
