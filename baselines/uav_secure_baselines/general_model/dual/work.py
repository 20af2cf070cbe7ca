"""The work of a long search, and its progress bar."""

import sys
import threading
from typing import Self

from tqdm import tqdm

_QUIET_S, _QUIET_IN_A_LOG_S = 3, 15


class WorkBudget:
    """Work is counted, roughly in nanoseconds, so that a result is the same on every machine."""

    def __init__(self, most: float, name: str = "") -> None:
        """With a `name`, a search in the main thread shows its progress once it has run for a while."""
        self.most, self.spent = most, 0.0
        self._bar = None
        if name and sys.stderr is not None and threading.current_thread() is threading.main_thread():
            live = sys.stderr.isatty()
            self._bar = tqdm(
                desc=name,
                total=100,
                leave=False,
                delay=_QUIET_S if live else _QUIET_IN_A_LOG_S,
                mininterval=0.2 if live else _QUIET_IN_A_LOG_S,
                miniters=0,
                bar_format="{desc}: {percentage:3.0f}% of the most work |{bar}| {elapsed}{postfix}",
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    @property
    def share(self) -> float:
        """Of the most, what is spent."""
        return min(self.spent / self.most, 1.0)

    @property
    def is_spent(self) -> bool:
        return self.spent >= self.most

    def spend(self, work: float) -> None:
        self.spent += work
        if self._bar is not None:
            self._bar.update(100 * self.share - self._bar.n)

    def tell(self, news: str) -> None:
        """Shown beside the bar."""
        if self._bar is not None:
            self._bar.set_postfix_str(news, refresh=False)
            self._bar.update(0)
