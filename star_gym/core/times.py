"""Times as people write them: lengths such as `1h30min`, and moments such as `Mon 06:00`."""

import re
from datetime import timedelta

MINUTE = 60.0
HOUR = 3600.0
DAY = 86_400.0
WEEK = 604_800.0
DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
DIAL = range(1, 13)  # the hours of the 12-hour clock
UNITS = {
    name: seconds
    for seconds, names in (
        (1.0, "s sec secs second seconds"),
        (MINUTE, "m min mins minute minutes"),
        (HOUR, "h hr hrs hour hours"),
        (DAY, "d day days"),
        (WEEK, "w week weeks"),
    )
    for name in names.split()
}

_PART = re.compile(r"(\d+\.?\d*|\.\d+)\s*([a-z]+)[\s,]*", re.ASCII)
_MOMENT = re.compile(r"([a-z]+)?[\s,]*(?:(\d{1,2})[:.](\d\d)(?::(\d\d))?\s*([ap]m)?)?", re.ASCII)
_LONGEST = 400  # characters


def seconds_in(value: object) -> object:
    """Return a length of time as seconds. Anything that does not look like one is left for the caller to judge."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    if not isinstance(value, str) or len(value) > _LONGEST or re.fullmatch(r"[-+\d.eE_\s]*|nan|inf", value):
        return value
    text = plain_text(value)
    if re.fullmatch(r"\d+:\d\d", text):
        raise ValueError("could be hours and minutes or minutes and seconds; write it as in 1h30min or 01:30:00")
    if found := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", text):
        return HOUR * float(found[1]) + MINUTE * float(found[2]) + float(found[3])
    parts = _PART.findall(text)
    if _PART.sub("", text) or any(unit not in UNITS for _, unit in parts):
        raise ValueError("should be a number of seconds, or a time such as 90s, 10min, 1h30min or 7d")
    return sum(float(number) * UNITS[unit] for number, unit in parts)


def moment_of(text: str) -> float:
    """Return `Mon 06:00` as seconds since Monday's midnight."""
    found = _MOMENT.fullmatch(plain_text(text)) if 0 < len(text.strip()) < _LONGEST else None
    if not found:
        raise ValueError("should be a day and a time, such as Mon 06:00 or 2027-01-04 06:00")
    day, hours, minutes, seconds, half = found.groups()
    since_midnight = time_of_day(hours, minutes, seconds, half) if hours else 0.0
    return (DAY * day_number(day or "mon") + since_midnight) % WEEK


def day_number(word: str) -> int:
    """Return 0 for Monday, and so on. The word is in lower case, and may be cut short or in the plural."""
    for number, day in enumerate(DAYS):
        if len(word) > 1 and f"{day.lower()}s".startswith("wed" if word == "weds" else word):
            return number
    raise ValueError(f"has the unknown day {word!r}; write Mon, Tue, Wed, Thu, Fri, Sat or Sun")


def time_of_day(hours: str, minutes: str, seconds: str | None, half: str | None) -> float:
    """Return the seconds since midnight. `half` is am or pm."""
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    time = HOUR * hour + MINUTE * int(minutes) + int(seconds or 0)
    if time > DAY or max(int(minutes), int(seconds or 0)) >= MINUTE or (half and int(hours) not in DIAL):
        raise ValueError(f"has {hours}:{minutes}, which is no time of day")
    return time


def plain_text(text: str) -> str:
    """Return text in lower case with plain spaces. Spreadsheets and web pages put no-break spaces into times."""
    return " ".join(text.lower().split())


def length_text(seconds: float) -> str:
    """Return a length of time in its two largest units, in a form that `seconds_in` reads."""
    seconds = float(seconds)
    if abs(seconds) < MINUTE - 0.5:
        return f"{seconds:.3g}s"
    for large, small, most in (("min", "s", 60), ("h", "min", 48), ("d", "h", float("inf"))):
        whole, rest = divmod(round(abs(seconds) / UNITS[small]), round(UNITS[large] / UNITS[small]))
        if whole < most:
            break
    return "-" * (seconds < 0) + f"{whole}{large}" + f"{rest}{small}" * (rest > 0)


def clock_text(seconds: float) -> str:
    """Return seconds since midnight as `06:00`, or as `06:00:30` if need be."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{rest:02}" * (rest > 0)


def moment_text(seconds: float, exact: bool = False) -> str:
    """Return seconds since Monday's midnight as `Mon 06:00`, or if `exact` as `Mon 06:00:00`."""
    minutes, rest = divmod(round(seconds) if exact else 60 * round(seconds / 60), 60)
    day, since_midnight = divmod(minutes * MINUTE % WEEK, DAY)
    return f"{DAYS[int(day)][:3]} {clock_text(since_midnight)}" + f":{rest:02}" * exact
