"""Ctrl-C and SIGTERM, which both end a run with its rows so far."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def interrupts_go_to(handler: Callable[..., Any] = signal.default_int_handler) -> Iterator[None]:
    """By default both raise KeyboardInterrupt. A signal for which the program has its own handler is left alone."""
    in_main = threading.current_thread() is threading.main_thread()
    usual = {signal.SIGINT: (signal.default_int_handler,), signal.SIGTERM: (signal.default_int_handler, signal.SIG_DFL)}
    before = {number: old for number in usual if in_main and (old := signal.getsignal(number)) in usual[number]}
    for number in before:
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
