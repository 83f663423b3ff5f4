"""What a caster answers, in the dialect that each client understands."""

from email.utils import formatdate
from http import HTTPStatus

from caster.requests import Request

_SERVER = "NTRIP netrtk"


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


def refusal(status: HTTPStatus, reason: str) -> bytes:
    return _document(_status_line(status), "text/plain", f"{reason}\r\n".encode())


def _status_line(status: HTTPStatus) -> str:
    return f"HTTP/1.1 {status.value} {status.phrase}"


def _document(status_line: str, content_type: str, body: bytes) -> bytes:
    version = {"Ntrip-Version": "Ntrip/2.0"} if status_line.startswith("HTTP") else {}
    return _head(status_line, {**version, "Content-Type": content_type, "Content-Length": str(len(body))}) + body


def _head(status_line: str, headers: dict[str, str]) -> bytes:
    headers = {"Server": _SERVER, "Date": formatdate(usegmt=True), "Connection": "close", **headers}
    return "\r\n".join([status_line, *(f"{name}: {value}" for name, value in headers.items()), "", ""]).encode()
