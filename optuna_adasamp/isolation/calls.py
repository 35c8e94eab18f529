"""Calls from a trial's processes to the parent, over a local socket or a named pipe."""

import contextlib
import os
import queue
import secrets
import sys
import threading
from dataclasses import dataclass, field
from multiprocessing import AuthenticationError, connection
from typing import Any

HUNG_UP = (OSError, EOFError)
_this_thread = threading.local()


@dataclass(frozen=True)
class Address:
    """Where the parent listens during one trial, and the secret that a caller must know."""

    place: str
    secret: bytes = field(repr=False)

    def connect(self) -> Any:
        return connection.Client(self.place, authkey=self.secret)

    def call(self, topic: str, content: Any = None) -> Any:
        """Send a message and wait for the answer. Any thread of any process may do so."""
        lines = vars(_this_thread)
        key = f"{os.getpid()} {self.place}"
        # Out of the table while in use: an interrupted call must not leave its answer to the next.
        line = lines.pop(key, None) or self.connect()
        line.send((topic, content))
        answer = line.recv()
        lines[key] = line
        return answer


class Call:
    """A message whose sender waits for an answer."""

    def __init__(self, topic: str, content: Any, answers: queue.SimpleQueue[Any]) -> None:
        self.topic = topic
        self.content = content
        self._answers = answers

    def answer(self, value: Any = None) -> None:
        self._answers.put((value,))


class Switchboard:
    """Queues the calls for the trial's own thread.

    Other threads do all reading and writing, so a caller that is stuck or dies in the middle of a
    message never keeps that thread from watching the time.
    """

    def __init__(self) -> None:
        # Linux has sockets without a file, of which a killed parent leaves nothing behind.
        place = f"\0optuna-adasamp-{secrets.token_hex(16)}" if sys.platform == "linux" else None
        self._listener = connection.Listener(place, backlog=64)
        self.address = Address(place or str(self._listener.address), secrets.token_bytes(32))
        self._calls: queue.SimpleQueue[Call] = queue.SimpleQueue()
        self._lines: list[queue.SimpleQueue[Any]] = []
        self._closed = False
        threading.Thread(target=self._accept, daemon=True).start()

    def next_call(self, seconds: float) -> Call | None:
        try:
            return self._calls.get(timeout=seconds)
        except queue.Empty:
            return None

    def close(self) -> None:
        """Hang up on every caller."""
        self._closed = True
        for answers in self._lines:
            answers.put(None)
        # Only a caller wakes the thread that waits in `accept`.
        with contextlib.suppress(*HUNG_UP):
            connection.Client(self.address.place).close()

    def _accept(self) -> None:
        with self._listener:
            while not self._closed:
                with contextlib.suppress(ConnectionError):
                    line = self._listener.accept()
                    threading.Thread(target=self._serve, args=(line,), daemon=True).start()

    def _serve(self, line: Any) -> None:
        answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._lines.append(answers)
        with line, contextlib.suppress(*HUNG_UP, AuthenticationError):
            connection.deliver_challenge(line, self.address.secret)
            connection.answer_challenge(line, self.address.secret)
            while not self._closed:
                topic, content = line.recv()
                self._calls.put(Call(topic, content, answers))
                if (answer := answers.get()) is None:
                    return
                line.send(answer[0])
