"""A function that can pause anywhere, even deep inside a solver that asks it for values."""

import threading
from collections.abc import Callable


class Coroutine:
    """Runs `work` in a thread that never runs at the same time as its caller. So nothing needs a
    lock, and the order of events is always the same."""

    def __init__(self, work: Callable[[], object]) -> None:
        self.ended = self._closed = False
        self.error: BaseException | None = None
        self._go, self._idle = threading.Semaphore(0), threading.Event()
        self._idle.set()
        threading.Thread(target=self._run, args=[work], daemon=True).start()

    def _run(self, work: Callable[[], object]) -> None:
        try:
            self.pause(first=True)
            work()
        except BaseException as error:
            self.error = error
        self.ended = True
        self._idle.set()

    def resume(self) -> None:
        self._idle.clear()
        self._go.release()
        self.wait()

    def wait(self) -> None:
        """Wait until the work pauses or ends. If Ctrl-C interrupts the wait, the work goes on."""
        self._idle.wait()

    def pause(self, first: bool = False) -> None:
        """Wait for the next `resume`. Only the work itself calls this."""
        if not first:
            self._idle.set()
        self._go.acquire()
        if self._closed:
            raise SystemExit

    def close(self) -> None:
        self._closed = True
        self._go.release()
