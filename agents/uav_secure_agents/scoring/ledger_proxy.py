"""Reaching a card's one ledger from its copies, in any thread or process of this machine.

The ledger stays in the process that made it. When an unfinished one is pickled, or that process forks, a
thread there begins to answer calls on a local socket (a named pipe on Windows) that takes a random key.
`multiprocessing.managers` would move the ledger out to a process of its own, and does not tell of a worker
that has died in mid-flight.
"""

import contextlib
import functools
import os
import secrets
import threading
import weakref
from collections.abc import Callable
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Listener
from typing import Any, Concatenate, NamedTuple, ParamSpec, Self, TypeVar

from uav_secure_agents.episodes.suites import Suite
from uav_secure_agents.scoring.ledger import EnvKey, Ledger, spare_world
from uav_secure_env import InputError, InputWarning, World

ONE_AT_A_TIME = threading.RLock()
"""Held round every use of a ledger or of a connection to one."""
_UNREACHABLE = (
    "this env's Scorecard cannot be reached, so its flights would not be scored: the card no longer exists, "
    "or is on another machine. Keep the card until it is done; only a finished one can be stored"
)
_BACKLOG = 128

P = ParamSpec("P")
T = TypeVar("T")


class _Address(NamedTuple):
    path: Any
    key: bytes


class _Process:
    """This process's ledgers by token, its listener, and its connections in both directions."""

    def __init__(self) -> None:
        self.proxies: weakref.WeakValueDictionary[str, LedgerProxy] = weakref.WeakValueDictionary()
        self.address: _Address | None = None
        self.outgoing: dict[_Address, Any] = {}
        self.sockets = contextlib.ExitStack()

    def listen(self) -> _Address:
        """Begin to answer other processes, unless that has begun."""
        with ONE_AT_A_TIME:
            if self.address is None:
                key = secrets.token_bytes(32)
                listener = self.sockets.enter_context(Listener(backlog=_BACKLOG, authkey=key))
                self.address = _Address(listener.address, key)
                threading.Thread(target=self._accept, args=(listener,), daemon=True).start()
            return self.address

    def _accept(self, listener: Listener) -> None:
        while True:
            try:
                connection = self.sockets.enter_context(listener.accept())
            except (AuthenticationError, EOFError, ConnectionError):
                continue
            threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: Any) -> None:
        """Answer one process until it ends, and then give up whatever its envs were flying."""
        envs: set[tuple[str, EnvKey]] = set()
        with connection, contextlib.suppress(EOFError, OSError):
            while True:
                token, method, arguments = connection.recv()
                envs.update((token, it) for it in arguments if isinstance(it, EnvKey))
                try:
                    reply = self.answer(token, method, arguments)
                except Exception as error:  # It is raised in the caller's process.
                    reply = error
                connection.send(reply)
        for token, env in envs:
            with contextlib.suppress(InputError, InputWarning):
                self.answer(token, Ledger.leave, (env,))

    def answer(self, token: str, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Call a method of one of this process's ledgers."""
        with ONE_AT_A_TIME:
            if (proxy := self.proxies.get(token)) is None:
                raise InputError(_UNREACHABLE)
            return method(proxy.ledger, *arguments)

    def ask(self, address: _Address, request: tuple[Any, ...]) -> Any:
        """Have the process at `address` answer."""
        try:
            connection = self.outgoing.pop(address, None)  # One that is interrupted is not used again.
            connection = connection or self.sockets.enter_context(Client(address.path, authkey=address.key))
            connection.send(request)
            reply = connection.recv()
        except (AuthenticationError, EOFError, OSError):
            raise InputError(_UNREACHABLE) from None
        self.outgoing[address] = connection
        if isinstance(reply, Exception):
            raise reply
        return reply


_here = _Process()


class LedgerProxy:
    """A ledger, or the way to it. A deep copy is the proxy itself, and a pickle leads back to it.

    Attributes:
        ledger: None in any process but its own.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.ledger: Ledger | None = ledger
        self.suite = ledger.suite
        self._token = secrets.token_hex(16)
        self._address: _Address | None = None
        _here.proxies[self._token] = self

    def call(self, method: Callable[Concatenate[Ledger, P], T], *arguments: P.args, **_: P.kwargs) -> T:
        """Call a method of `Ledger`, with positional arguments."""
        with ONE_AT_A_TIME:
            if self.ledger is not None:
                return method(self.ledger, *arguments, **_)
            if self._address is None:
                raise InputError(_UNREACHABLE)
            return _here.ask(self._address, (self._token, method, arguments))

    @functools.cached_property
    def spare(self) -> World:
        """What is flown once no episode is left."""
        return spare_world(self.suite)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if self.ledger is not None and not self.ledger.missing():
            return LedgerProxy, (self.ledger,)
        address = self._address if self.ledger is None else _here.listen()
        return _reopened, (self.suite, self._token, address)


def _reopened(suite: Suite, token: str, address: _Address | None) -> LedgerProxy:
    if (proxy := _here.proxies.get(token)) is None:
        proxy = object.__new__(LedgerProxy)
        is_gone = address == _here.address
        vars(proxy).update(ledger=None, suite=suite, _token=token, _address=None if is_gone else address)
    return proxy


def _unfinished() -> list[LedgerProxy]:
    return [it for it in _here.proxies.values() if it.ledger is not None and it.ledger.missing()]


def _before_fork() -> None:
    ONE_AT_A_TIME.acquire()
    if _unfinished():
        _here.listen()


def _in_forked_child() -> None:
    """Unfinished ledgers stay the parent's, as do its sockets."""
    global _here
    for proxy in _unfinished():
        proxy.ledger, proxy._address = None, _here.address
    parents, _here = _here, _Process()
    ONE_AT_A_TIME.release()
    parents.sockets.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=ONE_AT_A_TIME.release, after_in_child=_in_forked_child
    )
