"""A thread that watches over a command: it says what is taking long, and ends the process on Ctrl-C.

Python handles a signal only between its own instructions, which compiled code can put off for minutes.
The signal's byte on the wake-up socket comes at once.
"""

import contextlib
import os
import select
import signal
import socket
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from types import FrameType

INTERRUPTED = 130
_TICK, _QUIET, _AGAIN = 0.2, 1.0, 20.0  # Seconds.
# What a thread is doing, by the first of these that is on its stack.
_ACTIVITIES = {
    "numba.core.dispatcher": "Compiling",
    "importlib._bootstrap": "Loading libraries",
    "uav_secure_baselines.paper_model.bound": "Computing the upper bound",
    "uav_secure_baselines.general_model.oracle": "Solving",  # It borrows the proof's sweeps.
    "uav_secure_baselines.general_model.bound": "Computing the upper bound",
    "uav_secure_agents.scoring.flying": "Flying the policies",
    "uav_secure_agents.learning.learner": "",  # These have progress bars.
    "uav_secure_agents.learning.guided": "",
    "uav_secure_agents.sweep.job": "Running jobs",
    "uav_secure_baselines.solving": "Solving",
    "uav_secure_baselines.general_model": "Solving",
    "matplotlib": "Drawing",
    "uav_secure_agents.scoring.statistics": "Computing intervals",
    "uav_secure_agents.episodes": "Preparing the episodes",
    "uav_secure_env.files": "Reading and writing files",
}
_parting = "Interrupted."


def on_interrupt(message: str) -> None:
    """Say this if Ctrl-C comes."""
    global _parting
    _parting = message


def _activity() -> str:
    modules: set[str] = set()
    frame: FrameType | None
    for frame in sys._current_frames().values():
        while frame is not None and frame.f_globals.get("__name__") != "uav_secure_cli.main":
            modules.add(str(frame.f_globals.get("__name__")))
            frame = frame.f_back
    found = (text for start, text in _ACTIVITIES.items() if any(name.startswith(start) for name in modules))
    return next(found, "Working")


def _say(message: str) -> None:
    bars = getattr(sys.modules.get("tqdm"), "tqdm", None)
    (bars.write if bars else print)(message, file=sys.stderr)


def _leave() -> None:
    """Files are written atomically and locks die with the process, so nothing needs unwinding."""
    with contextlib.suppress(OSError):
        for draft in list(getattr(sys.modules.get("uav_secure_env.files.writing"), "DRAFTS", ())):
            draft.unlink(missing_ok=True)
        os.write(2, f"\n{_parting}\n".encode())
    os._exit(INTERRUPTED)


def _watch(signals: socket.socket) -> None:
    spent: defaultdict[str, float] = defaultdict(float)
    due: dict[str, float] = {}
    began = last = time.monotonic()
    while True:
        if select.select([signals], [], [], _TICK)[0]:
            arrived = signals.recv(64)
            if not arrived:
                return
            if signal.SIGINT in arrived:
                _leave()
        activity, now = _activity(), time.monotonic()
        spent[activity] += now - last
        first_words = not due and now - began >= 1.5 * _QUIET
        if activity and (first_words or spent[activity] >= due.get(activity, _QUIET)):
            _say(f"{activity}..." + (f" ({spent[activity]:.0f} s)" if activity in due else ""))
            due[activity] = spent[activity] + _AGAIN
        last = now


@contextlib.contextmanager
def watched() -> Iterator[None]:
    """Watch over whatever the main thread does in this block."""
    on_interrupt("Interrupted.")
    with contextlib.ExitStack() as stack:
        ours, theirs = map(stack.enter_context, socket.socketpair())
        watcher = threading.Thread(target=_watch, args=(ours,), daemon=True)
        watcher.start()
        stack.callback(watcher.join)
        stack.callback(theirs.shutdown, socket.SHUT_WR)
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            theirs.setblocking(False)
            stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(theirs.fileno()))
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, lambda *_: None))
        yield
