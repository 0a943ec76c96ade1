"""Raises the deadline's flag at the time limit or on Ctrl-C, even while compiled code runs."""

import select
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event

from laroute.api import Deadline


@contextmanager
def watched(deadline: Deadline, on_compile: Callable[[], None]) -> Iterator[None]:
    """Python runs signal handlers only between bytecodes, but it writes to the wake-up socket at once."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    with reader, writer, ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compile", _CompileClock(deadline, on_compile)))
        thread = threading.Thread(target=_watch, args=(deadline, reader), daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(writer.send, b"\0")
        ours = signal.getsignal(signal.SIGINT) not in (signal.SIG_IGN, None)
        if ours and threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, _handler(deadline)))
            stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno()))
        yield


def _handler(deadline: Deadline) -> Callable[..., None]:
    first: list[float] = []

    def interrupt(*_: object) -> None:
        # A later Ctrl-C breaks out of a plugin that never checks the deadline.
        if first and deadline.elapsed() > first[0] + 1:
            raise KeyboardInterrupt
        first.append(deadline.elapsed())
        deadline.stop("interrupt")

    return interrupt


def _watch(deadline: Deadline, reader: socket.socket) -> None:
    while True:
        remaining = deadline.remaining()
        if remaining <= 0:
            deadline.stop("time_limit")
        if select.select([reader], [], [], min(max(remaining, 0.01), 1.0))[0]:
            signals = reader.recv(256)
            if signal.SIGINT in signals:
                deadline.stop("interrupt")
            if 0 in signals:
                return


class _CompileClock(event.Listener):  # type: ignore[misc]
    """Pauses the deadline while this thread compiles. Loading a cached kernel is no compilation."""

    def __init__(self, deadline: Deadline, on_first: Callable[[], None]) -> None:
        self._deadline, self._pending = deadline, [on_first]
        self._thread, self._depth = threading.get_ident(), 0

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self._thread:
            self._depth += 1
            if self._depth == 1:
                self._deadline._pause()
            while self._pending:
                self._pending.pop()()

    def on_end(self, _: Any) -> None:
        if threading.get_ident() == self._thread:
            self._depth -= 1
            if self._depth == 0:
                self._deadline._resume()
