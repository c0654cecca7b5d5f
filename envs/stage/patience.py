"""How long a fault has lasted, and how long to wait before the next try."""

import math

from star_gym.errors import StageError

_FIRST_WAIT = 5.0  # seconds
_LONGEST_WAIT = 120.0
_HEADWAY = 2.0  # metres between two faults that make them two


class Patience:
    """Faults count as one for as long as the robot gets nowhere."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self._counted_to = 0.0
        self.forgive()

    def forgive(self) -> None:
        """Start afresh, since the robot has done something useful."""
        self.lasted = 0.0
        self._place: tuple[float, float] | None = None
        self._wait = _FIRST_WAIT

    def note_fault(self, now: float, place: tuple[float, float]) -> None:
        if self._place is None or math.dist(place, self._place) > _HEADWAY:
            self.forgive()
            self._place = place
            self.skip_to(now)
        self.count_to(now)

    def next_wait(self) -> float:
        """Return the seconds before another try: twice the last wait, but with a last try when patience ends."""
        wait = self._wait
        self._wait = min(2 * wait, _LONGEST_WAIT)
        return min(wait, max(self.limit - self.lasted, 0.0))

    def count_to(self, now: float) -> None:
        self.lasted += now - self._counted_to
        self._counted_to = now

    def skip_to(self, now: float) -> None:
        """Leave out time that no fault is to blame for."""
        self._counted_to = now

    def check(self, fault: str) -> None:
        """Raise if this fault has lasted too long."""
        if self.lasted >= self.limit:
            raise StageError(
                f"{fault} (for {self.lasted:.0f} s; patience is {self.limit:g} s)" if self.limit else fault
            )
