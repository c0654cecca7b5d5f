"""A mission's record on disk, from which it carries on after a crash: a heading, and then a JSON line for each step."""

import fcntl
import json
import os
import time
from pathlib import Path
from typing import Any, NamedTuple

from star_gym.core.state import State
from star_gym.errors import ScenarioError
from star_gym.evaluation.scores import Visit
from star_gym.files import check_format, json_text
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.snapshots import scenario_digest

FORMAT = 1


class Past(NamedTuple):
    luck: int
    moment: str | None  # the mission's `start`, if it followed the wall clock
    start: State
    log: list[Visit]
    last: State
    written: float  # when `last` was, in seconds since 1970


class Journal:
    """It is locked while open, so that two runs never drive one robot."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise ScenarioError(f"cannot open {path}: {error.strerror}") from None
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise ScenarioError(f"{path}: another run is using this journal") from None

    def read(self, scenario: Scenario) -> Past | None:
        """A last line that a crash has torn is cut off."""
        self._file.seek(0)
        whole, _, torn = self._file.read().rpartition(b"\n")
        if not whole and b'{"journal":'.startswith(torn[:11]):
            self._file.truncate(0)
            return None
        try:
            heading, *steps = map(json.loads, whole.split(b"\n"))
            check_format(self.path, heading.get("journal"), FORMAT)
            if heading["scenario"] != scenario_digest(scenario):
                raise ScenarioError(f"{self.path}: is the journal of another scenario, or of other settings")
            last = [heading, *steps][-1]
            start, state = (scenario.check_state(State(**entry["state"])) for entry in (heading, last))
            log = [_visit(**step["visit"]) for step in steps if step["visit"]]
            past = Past(int(heading["luck"]), heading["start"], start, log, state, float(last["written"]))
        except ScenarioError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise ScenarioError(f"{self.path}: is not a journal, or is damaged ({error})") from None
        if torn:
            self._file.truncate(len(whole) + 1)
        return past

    def begin(self, scenario: Scenario, luck: int, moment: str | None, state: State) -> None:
        self._append({"journal": FORMAT, "scenario": scenario_digest(scenario), "luck": luck, "start": moment}, state)

    def record(self, visit: Visit | None, state: State) -> None:
        self._append({"visit": visit and visit._asdict()}, state)

    def close(self) -> None:
        self._file.close()

    def _append(self, entry: dict[str, Any], state: State) -> None:
        values = {key: value.tolist() if hasattr(value, "tolist") else value for key, value in vars(state).items()}
        try:
            self._file.write(json_text(entry | {"written": time.time(), "state": values}).encode())
            os.fsync(self._file.fileno())
        except OSError as error:
            raise ScenarioError(f"cannot write {self.path}: {error.strerror}") from None


def _visit(**fields: Any) -> Visit:
    return Visit(**{key: Visit.__annotations__[key](value) for key, value in fields.items()})
