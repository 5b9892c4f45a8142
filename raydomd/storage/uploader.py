"""Uploading in the background, so that no round waits for a store."""

import threading
import time
from collections.abc import Callable

from raydomd.base import errands
from raydomd.storage.inventory import TOP, Inventory, take_inventories
from raydomd.storage.mirror import DisplacedError, Mirror, OutdatedError

RETRY_SECONDS = (1, 4)


class Uploader:
    """One change at a time. A call that hangs is never overtaken, since it may yet arrive."""

    def __init__(
        self, mirror: Mirror, warn: Callable[[str], None], note_replacing: Callable[[bool], None]
    ) -> None:
        self._mirror, self._warn, self._note_replacing = mirror, warn, note_replacing
        self.is_displaced = False
        self._changed = threading.Condition()  # guards what is due
        self._latest = take_inventories(mirror.path)
        self._due: dict[str, None] = {}  # folders, in order
        self._replacements = 0
        self._is_asked = self._is_closing = False
        self._is_busy = self._has_warned = False
        self.errand = errands.Errand(self._serve)

    def ask(self, folder: str, is_last: bool = False, with_members: bool = True) -> None:
        """For the folder's writer, at a moment when its files agree."""
        inventories = take_inventories(self._mirror.path, folder, with_members)
        with self._changed:
            self._latest |= inventories
            self._due |= dict.fromkeys(inventories)
            self._is_asked, self._is_closing = True, is_last
            self._changed.notify()
        silence = time.monotonic() - self.errand.progressed
        if self._is_busy and silence > errands.SILENT_SECONDS and not is_last:
            self._warn_once(errands.silence_text())

    def replace(self) -> None:
        """What is in the store goes, before the next upload."""
        with self._changed:
            self._note_replacing(True)
            self._replacements += 1
            self._latest, self._due = {TOP: Inventory(TOP)}, {}

    def give_up(self) -> None:
        with self._changed:
            self._mirror.is_given_up = self._is_asked = self._is_closing = True
            self._changed.notify()
        self.errand.leave()

    def _serve(self) -> None:
        """Until the last upload has ended. Raises what that failed with."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._is_asked)
                errands.note_progress()
                self._is_busy, self._is_asked, is_last = True, False, self._is_closing
            try:
                self._send_due(is_last)
                if is_last:
                    self._conclude()
                    return
                self._has_warned = False
            except DisplacedError:
                self.is_displaced = True
                raise
            except Exception as error:
                if is_last:
                    raise
                if not self._is_closing:
                    self._warn_once(str(error))
            finally:
                self._is_busy = False

    def _conclude(self) -> None:
        def review() -> None:
            self._due |= dict.fromkeys([*self._mirror.review(), *self._latest])

        self._retrying(review)
        self._send_due(is_last=True)
        self._retrying(self._mirror.confirm)

    def _send_due(self, is_last: bool) -> None:
        # The last upload takes over from an earlier one, with all of its own tries.
        while self._due and is_last == self._is_closing:
            self._retrying(self._send_next)

    def _retrying(self, work: Callable[[], None]) -> None:
        for pause in (*RETRY_SECONDS, None):
            if self._mirror.is_given_up:
                raise DisplacedError
            try:
                work()
                return
            except OSError:
                if pause is None:
                    raise
                time.sleep(pause)

    def _send_next(self) -> None:
        if self._due and (replacements := self._replacements):
            self._mirror.clear()
            with self._changed:
                self._replacements -= replacements
                if not self._mirror.is_given_up:
                    self._note_replacing(bool(self._replacements))
        with self._changed:
            if self._replacements or not self._due:
                return
            # A study's record vouches for its members, so it comes after them.
            folder = next(filter(None, self._due), TOP)
            del self._due[folder]
            inventory, top = self._latest.get(folder, Inventory(folder)), self._latest[TOP]
            is_final = self._is_closing
        try:
            self._mirror.send(inventory, top)
        except OSError as error:
            if isinstance(error, OutdatedError) and not is_final:
                return  # a newer inventory is on its way
            with self._changed:
                if folder in self._latest or is_final:
                    self._due[folder] = None
            raise

    def _warn_once(self, cause: str) -> None:
        if not (self._has_warned or self._mirror.is_given_up):
            self._has_warned = True
            self._warn(cause)
