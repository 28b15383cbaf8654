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

_POLL_SECONDS = 0.02
# Lets the urgent job's result leave the server before this job takes the processor.
_HEAD_START_SECONDS = 0.05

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
        self._arguments: tuple[Any, ...] | None = None
        self._requests = 0
        self._running = False

    def request(self, *arguments: Any) -> bool:
        """Start the work unless these arguments are the last ones. Says whether they were new."""
        if arguments == self._arguments:
            return False
        self._arguments = arguments
        self.repeat()
        return True

    def repeat(self) -> None:
        self._requests += 1
        self.busy = True
        if not self._running:
            self._running = True
            pn.state.execute(self._run)

    def cancel(self) -> None:
        self._arguments = None
        self._requests += 1
        self.param.update(busy=False, error="")

    async def _run(self) -> None:
        try:
            served = None
            while served != self._requests and self._arguments is not None:
                served, arguments = self._requests, self._arguments
                await self._wait_for_turn()
                if served == self._requests:
                    result, error = await asyncio.to_thread(self._attempt, arguments)
                    # Scheduled, because plots may only change while the document is locked.
                    pn.state.execute(partial(self._deliver, served, result, error), schedule=True)
        finally:
            self._running = False

    async def _wait_for_turn(self) -> None:
        await asyncio.sleep(self._patience)
        if self._after is not None and self._after.busy:
            while self._after.busy:
                await asyncio.sleep(_POLL_SECONDS)
            await asyncio.sleep(_HEAD_START_SECONDS)

    def _attempt(self, arguments: tuple[Any, ...]) -> tuple[Result | None, str]:
        try:
            return self._work(*arguments), ""
        except InputError as error:
            return None, str(error)
        except Exception as error:
            _log.exception("%s failed", self.activity)
            return None, f"{self.activity} failed: {type(error).__name__}: {error}"

    def _deliver(self, served: int, result: Result | None, error: str) -> None:
        if served == self._requests:
            try:
                with pn.io.hold(freeze=True):
                    self._show(result)
            finally:
                self.param.update(busy=False, error=error)
