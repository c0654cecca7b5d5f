"""The headings of an area list: which key each means, and in what unit."""

import math
import re
from typing import NamedTuple

from star_gym.core import times
from star_gym.scenarios.readers.text import spaced

# By key, the headings that mean it, the best first. Case, spaces and punctuation do not count.
_HEADINGS = {
    "name": "name roomname areaname zonename room zone label location place space area",
    "vertex": "vertex node nodeid vertexid",
    "floor": "floor level storey story floorname levelname",
    "x": "x xposition positionx posx xpos xcoordinate xcoord",
    "y": "y yposition positiony posy ypos ycoordinate ycoord",
    "decay_rate": "decayrate decay rate decayconstant",
    "time_to_threshold": "timetothreshold deadline lasts interval maxinterval revisittime",
    "weight": "weight priority importance",
    "service_time": "servicetime service worktime cleaningtime dwelltime dwell",
    "threshold": "threshold thresholdlevel minlevel minimumlevel",
    "limit": "limit limitlevel",
    "restored": "restored restoredlevel",
    "in_use": "inuse inusehours hoursinuse hoursofuse openinghours occupiedhours occupied",
    "access": "access accesshours accesstimes accesswindow allowedhours",
    "heading": "heading yaw theta orientation",
}
_KEYS = {word: (key, rank) for key, words in _HEADINGS.items() for rank, word in enumerate(words.split())}
METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_CLOCKS = ("hh:mm", "h:mm", "mm:ss", "m:ss", "hh:mm:ss", "h:mm:ss")
_SECONDS = times.UNITS | dict.fromkeys(_CLOCKS, 1.0)
_PER_SECOND = {
    form.format(unit): 1 / size
    for unit, size in times.UNITS.items()
    for form in ("1/{}", "/{}", "per {}", "{}^-1", "{}-1")
}
_RADIANS = dict.fromkeys(("rad", "radians"), 1.0) | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
UNITS = {
    "x": METRES,
    "y": METRES,
    "decay_rate": _PER_SECOND,
    "time_to_threshold": _SECONDS,
    "service_time": _SECONDS,
    "heading": _RADIANS,
}

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class Heading(NamedTuple):
    key: str
    rank: int  # 0 for the key's own name
    unit: str


def read_heading(text: str) -> Heading | None:
    """The unit stands in brackets, or last, as in `x_cm` and `service time in min`."""
    text = spaced(text[:200])
    words = _BRACKETS.sub("", text).strip()
    unit = found[1].strip() if (found := _BRACKETS.search(text)) else ""
    if meaning := _KEYS.get(re.sub(r"[\W_]", "", words)):
        return None if meaning[0] == "name" and meaning[1] and unit else Heading(*meaning, unit)  # not Area (m²)
    for start in (match.start() for match in re.finditer(r"[\s_,]+", words)):
        meaning = _KEYS.get(re.sub(r"[\W_]", "", words[:start]))
        unit = words[start:].replace("_", " ").strip(" ,").removeprefix("in ")
        if meaning and unit in UNITS.get(meaning[0], ()):
            return Heading(meaning[0], meaning[1] + 1, unit)
    return None
