"""One writer at a time, and never a lock that outlives its run."""

import errno
import os
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import filelock

from atlas._errors import InputError
from atlas.store._folder import Folder, LocalFolder

_LOCK, _RUN = ".lock", ".run"
_OWNER = f"{_RUN}/owner"
LOCK_FILES = frozenset({_LOCK, _RUN})
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)

HEARTBEAT_SECONDS = 1.0
PATIENCE_SECONDS = 6.0


@dataclass(frozen=True)
class Claim:
    """The right to write to a store. It travels to the workers, who check it for each block."""

    folder: Folder
    token: str

    def write(self, key: str, content: bytes) -> None:
        self.folder.write(key, content, staging=f"{_RUN}/{self.token}")

    def is_held(self) -> bool:
        return (self.folder.read(_OWNER) or b"").startswith(self.token.encode())

    def check(self) -> None:
        if self.is_held():
            return
        if self.folder.read(_OWNER) is not None:
            raise InputError(f"Another run has taken over {self.folder}, so this one stops.")
        raise InputError(
            f"A worker cannot see the store {self.folder.location}. Every worker needs it under "
            "that name: put it on a shared file system or in object storage."
        )


@contextmanager
def claimed(folder: Folder) -> Iterator[Claim]:
    """Hold a store against other runs.

    On a disk the operating system holds the lock and drops it when the process dies. Where there
    are no such locks, the holder keeps rewriting a file, and one that has gone quiet is dead.
    """
    claim = Claim(folder, uuid.uuid4().hex)
    with ExitStack() as stack:
        locked = isinstance(folder, LocalFolder) and stack.enter_context(_file_lock(folder))
        if not locked and _has_heartbeat(folder):
            raise in_use(folder)
        folder.remove(_RUN)
        if isinstance(folder, LocalFolder):
            os.makedirs(f"{folder.location}/{_RUN}/{claim.token}")
        stack.callback(_release, claim)
        claim.write(_OWNER, claim.token.encode())
        if not locked:
            stack.enter_context(_heartbeat(claim))
        yield claim


def in_use(folder: Folder) -> InputError:
    return InputError(f"{folder} is in use by another run. Wait for it to end, or stop it.")


@contextmanager
def _file_lock(folder: LocalFolder) -> Iterator[bool]:
    """Gives False on a file system without locks."""
    is_new = not os.path.exists(folder.location)
    os.makedirs(folder.location, exist_ok=True)
    lock = filelock.FileLock(f"{folder.location}/{_LOCK}", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise in_use(folder) from None
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
    try:
        yield lock.is_locked
    finally:
        with suppress(OSError):
            folder.remove(_LOCK)
        lock.release()
        if is_new and not folder.children():
            os.rmdir(folder.location)


def _has_heartbeat(folder: Folder) -> bool:
    """Watches for a change and reads no time stamp, since the machines' clocks may differ."""
    first = folder.read(_OWNER)
    deadline = time.monotonic() + PATIENCE_SECONDS
    while first is not None and time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 2)
        if folder.read(_OWNER) != first:
            return True
    return False


@contextmanager
def _heartbeat(claim: Claim) -> Iterator[None]:
    stopped = threading.Event()

    def beat() -> None:
        while not stopped.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):  # a lasting failure stops the blocks too, and is told there
                if claim.is_held():
                    claim.write(_OWNER, f"{claim.token} {time.time()}".encode())

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


def _release(claim: Claim) -> None:
    with suppress(OSError):  # what is left is cleared by the next run
        if claim.is_held() or claim.folder.read(_OWNER) is None:
            claim.folder.remove(_RUN)
