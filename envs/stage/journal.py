"""A mission's record on disk, from which it carries on after a crash: a heading, and then a JSON line for each step."""

import codecs
import contextlib
import fcntl
import itertools
import json
import math
import os
import time
import uuid
from pathlib import Path
from typing import IO, Any, NamedTuple

from star_gym.core.calendar import start_text
from star_gym.core.state import State
from star_gym.envs.stage.bridge.console import ORDERS, RUN
from star_gym.errors import ScenarioError
from star_gym.evaluation.scores import Visit
from star_gym.files import check_format, json_text, note_input
from star_gym.scenarios.scenario import Scenario
from star_gym.scenarios.snapshots import scenario_digest

FORMAT = 1
ROLLING_FORMAT = 2  # of service without an end. It holds the present shift, and the operator's orders.


class Past(NamedTuple):
    luck: int
    moment: str | None  # the mission's `start`, if it followed the wall clock
    start: State
    log: list[Visit]
    last: State
    written: float  # when `last` was, in seconds since 1970
    order: str = RUN


class Journal:
    """It is locked while open, so that two runs never drive one robot."""

    def __init__(self, path: str | os.PathLike[str], is_rolling: bool = False) -> None:
        self.path = Path(path)
        self._format = ROLLING_FORMAT if is_rolling else FORMAT
        self._order = RUN
        self._has_begun = False
        note_input(self.path)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file: IO[bytes] = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise ScenarioError(f"cannot open {path}: {error.strerror}") from None
        if not self._lock():
            self._file.close()
            raise ScenarioError(f"{path}: another run is using this journal")

    def _lock(self) -> bool:
        """The run that held the lock may have let it go only because it has put a new file in this one's place."""
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())

    def read(self, scenario: Scenario) -> Past | None:
        """A last line that a crash has torn is cut off. One that only lacks its line break is kept."""
        self._file.seek(0)
        content = self._file.read()
        lines = content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        torn = lines.pop() if lines and _is_torn(lines[-1]) else b""
        entries = {number: line for number, line in enumerate(lines, 1) if line.strip()}
        if not entries and not b'{"journal":'.startswith(torn[:11]):
            raise ScenarioError(f"{self.path}: is not a journal")
        past = None
        for number, line in entries.items():
            try:
                entry = json.loads(line)
                past = _after(past, entry, scenario) if past else self._opening(entry, scenario)
            except ScenarioError:
                raise
            except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
                cause = f"{error} is missing" if isinstance(error, KeyError) else getattr(error, "msg", error)
                raise ScenarioError(f"{self.path}: is not a journal, or line {number} is damaged ({cause})") from None
        if torn or not past:
            self._file.truncate(len(content) - len(torn) if past else 0)
        elif not content.endswith((b"\n", b"\r")):
            self._write(self._file, "\n")
        if past:
            self._order = past.order
            self._has_begun = True
        return past

    def _opening(self, heading: dict[str, Any], scenario: Scenario) -> Past:
        check_format(self.path, heading.get("journal"), ROLLING_FORMAT)
        if heading["journal"] != self._format:
            how = "with" if heading["journal"] == ROLLING_FORMAT else "without"
            raise ScenarioError(f"{self.path}: was written {how} --forever; run it so, or name a new journal")
        if heading["scenario"] != scenario_digest(scenario):
            raise ScenarioError(f"{self.path}: is the journal of another scenario, or of other settings")
        if (moment := heading["start"]) is not None:
            start_text(moment)  # which refuses a damaged one
        state = _state(heading, scenario)
        return Past(
            int(heading["luck"]), moment, state, [], state, _written(heading), _order(heading.get("order", RUN))
        )

    def begin(self, scenario: Scenario, luck: int, moment: str | None, state: State) -> None:
        """Start a mission's record. That of an earlier shift gives way to it."""
        heading = {"journal": self._format, "scenario": scenario_digest(scenario), "luck": luck, "start": moment}
        heading |= {"order": self._order} if self._format == ROLLING_FORMAT else {}
        if self._has_begun:
            self._replace(_line(heading, state))
        else:
            self._write(self._file, _line(heading, state))
        self._has_begun = True

    def record(self, visit: Visit | None, state: State) -> None:
        self._write(self._file, _line({"visit": visit and visit._asdict()}, state))

    def note_order(self, order: str) -> None:
        if order != self._order and self._has_begun:
            self._write(self._file, json_text({"order": order}))
        self._order = order

    def close(self) -> None:
        self._file.close()

    def _replace(self, text: str) -> None:
        """Replace the file in one step. Unlike `write_file`, this locks the new one before it gets the name."""
        target = self.path.resolve()
        draft = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with contextlib.ExitStack() as closing:
                closing.callback(draft.unlink, missing_ok=True)
                file = closing.enter_context(draft.open("a+b", buffering=0))
                fcntl.flock(file, fcntl.LOCK_EX)
                self._write(file, text)
                draft.replace(target)
                closing.pop_all()
        except OSError as error:
            raise ScenarioError(f"cannot write {self.path}: {error.strerror}") from None
        self._file.close()
        self._file = file

    def _write(self, file: IO[bytes], text: str) -> None:
        try:
            file.write(text.encode())
            os.fsync(file.fileno())
        except OSError as error:
            raise ScenarioError(f"cannot write {self.path}: {error.strerror}") from None


def _line(entry: dict[str, Any], state: State) -> str:
    values = {key: value.tolist() if hasattr(value, "tolist") else value for key, value in vars(state).items()}
    return json_text(entry | {"written": time.time(), "state": values})


def _order(order: object) -> str:
    if order not in ORDERS:
        raise ValueError(f"order should be one of {', '.join(ORDERS)}")
    return str(order)


def _is_torn(line: bytes) -> bool:
    if line.endswith((b"\n", b"\r")):
        return False
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return True
    return False


def _after(past: Past, step: dict[str, Any], scenario: Scenario) -> Past:
    if step.keys() == {"order"}:
        return past._replace(order=_order(step["order"]))
    state = _state(step, scenario)
    visit = None if step["visit"] is None else _visit(**step["visit"])
    moments = [past.last.time, *((visit.start, visit.end) if visit else ()), state.time]
    if not all(earlier <= later for earlier, later in itertools.pairwise(moments)):
        raise ValueError("its times go back; is it repeated, or out of order?")
    if visit:
        past.log.append(visit)
    return past._replace(last=state, written=_written(step))


def _state(entry: dict[str, Any], scenario: Scenario) -> State:
    try:
        return scenario.check_state(State(**entry["state"]))
    except ScenarioError as error:
        raise ValueError(error) from None


def _written(entry: dict[str, Any]) -> float:
    if not 0 <= (seconds := float(entry["written"])) < math.inf:
        raise ValueError("written should be seconds since 1970")
    return seconds


def _visit(**fields: Any) -> Visit:
    return Visit(**{key: Visit.__annotations__[key](value) for key, value in fields.items()})
