"""Socket settings and queries that asyncio does not offer."""

import asyncio
import socket
import struct
import sys
from contextlib import suppress

if sys.platform == "linux":
    import fcntl
    import termios

# Left alone, the kernel would queue megabytes for a stalled client.
_KERNEL_BUFFER_BYTES = 16_384
# A rover that vanished while nothing was being sent frees its account's connection after half a minute.
_KEEPALIVE = {"TCP_KEEPIDLE": 15, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


def tune_for_corrections(writer: asyncio.StreamWriter) -> None:
    _set(writer, socket.SOL_SOCKET, socket.SO_SNDBUF, _KERNEL_BUFFER_BYTES)
    _set(writer, socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            _set(writer, socket.IPPROTO_TCP, getattr(socket, name), value)


def undelivered_bytes(writer: asyncio.StreamWriter) -> int:
    """What waits in this process and, on Linux, what the peer has not acknowledged to the kernel."""
    if writer.is_closing():
        return 0
    count = writer.transport.get_write_buffer_size()
    if sys.platform == "linux":
        with suppress(OSError, ValueError, TypeError):  # it has just closed
            count += struct.unpack("i", fcntl.ioctl(writer.get_extra_info("socket"), termios.TIOCOUTQ, bytes(4)))[0]
    return count


def cut(writer: asyncio.StreamWriter) -> None:
    """Closes at once. After an ordinary close the kernel would go on delivering its queue for minutes."""
    if undelivered_bytes(writer):
        _set(writer, socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    writer.transport.abort()


def end_output(writer: asyncio.StreamWriter) -> None:
    """Ends the output after all that has been written. TLS cannot close one direction alone."""
    if writer.is_closing():
        return
    if writer.can_write_eof():
        with suppress(OSError):  # the peer has just gone
            writer.write_eof()
    else:
        writer.close()


async def receive(reader: asyncio.StreamReader, most_bytes: int = 2048) -> bytes:
    """A read does not yield while data wait, so a talkative peer is made to let others take a turn."""
    await asyncio.sleep(0)
    return await reader.read(most_bytes)


async def take_leave(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, wait_s: float) -> None:
    """Closing a socket with input unread resets it and can lose the last bytes, so the peer hangs up first."""
    end_output(writer)
    with suppress(OSError):  # a timeout is one
        async with asyncio.timeout(wait_s):
            while await receive(reader):
                pass
            if not writer.is_closing():
                writer.close()
            await writer.wait_closed()


def _set(writer: asyncio.StreamWriter, level: int, option: int, value: int | bytes) -> None:
    if not writer.is_closing() and (opened := writer.get_extra_info("socket")):
        with suppress(OSError):  # it has just closed
            opened.setsockopt(level, option, value)
