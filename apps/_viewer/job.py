"""Slow work off the page's thread, so that the page never freezes."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

import panel as pn
import param

from atlas._errors import InputError

Result = TypeVar("Result")

_log = logging.getLogger(__name__)


class Job(param.Parameterized, Generic[Result]):
    """Runs one function in a thread and hands its result to `show`. Only the latest call counts."""

    busy = param.Boolean(False)
    # Why the latest call has no result.
    error = param.String("")

    def __init__(
        self,
        activity: str,
        work: Callable[..., Result],
        show: Callable[[Result | None], None],
        *,
        after: "Job[Any] | None" = None,
        patience: float = 0.0,
    ) -> None:
        """`show` gets None on failure.

        The work starts once the more urgent job `after` is done, and there has been no new request
        for `patience` seconds.
        """
        super().__init__()
        self.activity = activity
        self._work, self._show, self._after, self._patience = work, show, after, patience
        self._arguments: tuple[Any, ...] = ()
        # Requests are numbered: the latest one, and the latest that was taken up.
        self._latest = self._taken = 0
        self._running = False
        self._followers: list[Job[Any]] = []
        if after is not None:
            after._followers.append(self)
            after.param.watch(self._wake, "busy")

    def request(self, *arguments: Any) -> bool:
        """Start the work unless these arguments are the last ones. Says whether they were new."""
        if arguments == self._arguments:
            return False
        self._arguments = arguments
        self.repeat()
        return True

    def finish(self) -> None:
        """Do what is requested of this job and those after it now, before a page is shown."""
        if self._due:
            self._taken = self._latest
            self._deliver(self._latest, *self._attempt(self._work, *self._arguments))
        for job in self._followers:
            job.finish()

    def repeat(self) -> None:
        self._latest += 1
        self.busy = True
        self._wake()

    def cancel(self) -> None:
        self._latest += 1
        self._arguments, self._taken = (), self._latest
        self.param.update(busy=False, error="")

    @property
    def _due(self) -> bool:
        return self._taken != self._latest and not (self._after is not None and self._after.busy)

    def _wake(self, *_: object) -> None:
        if self._due and not self._running:
            self._running = True
            pn.state.execute(self._run)

    async def _run(self) -> None:
        while self._due:
            request = self._latest
            await asyncio.sleep(self._patience)
            if request == self._latest and self._due:
                self._taken = request
                result, error = await asyncio.to_thread(self._attempt, self._work, *self._arguments)
                _on_the_page(partial(self._deliver, request, result, error))
        self._running = False

    def _attempt(self, work: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
        """The result, or None and the reason."""
        try:
            return work(*arguments), ""
        except InputError as error:
            return None, str(error)
        except Exception as error:
            _log.exception("%s failed", self.activity)
            return None, f"{self.activity} failed: {type(error).__name__}: {error}"

    def _deliver(self, request: int, result: Result | None, error: str) -> None:
        if request == self._latest:
            # An exception that left this block would leave the whole page frozen.
            with pn.io.hold(freeze=True):
                _, mishap = self._attempt(self._show, result)
            self.param.update(busy=False, error=error or mishap)


def _on_the_page(change: Callable[[], None]) -> None:
    """Changes get lost while a page is still loading, and plots need the document's lock."""
    pn.state.onload(lambda: pn.state.execute(change, schedule=True))
