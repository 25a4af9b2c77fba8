"""Jobs that run in a background thread, so that the controls never wait for them."""

import threading
from collections.abc import Callable


class JobQueue:
    """Runs jobs one at a time. A job replaces a waiting one of the same name.

    So a dragged slider draws where it is now, and not everywhere that it has been.
    """

    def __init__(self, failed: Callable[[Exception], None]) -> None:
        self._failed, self._lock = failed, threading.Lock()
        self._waiting: dict[str, Callable[[], object]] = {}
        self.idle = threading.Event()
        self.idle.set()

    def submit(self, name: str, job: Callable[[], object]) -> None:
        with self._lock:
            self._waiting[name] = job
            if self.idle.is_set():
                self.idle.clear()
                threading.Thread(target=self._work, name="sfhlab workbench", daemon=True).start()

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._waiting:
                    self.idle.set()
                    return
                job = self._waiting.pop(next(iter(self._waiting)))
            try:
                job()
            except Exception as error:
                self._failed(error)
