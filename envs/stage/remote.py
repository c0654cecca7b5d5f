"""The robot as the bridge last reported it."""

from collections.abc import Callable
from typing import Any

from star_gym.envs.stage.bridge.console import RUN
from star_gym.envs.stage.link import Link, Message


class PauseError(Exception):
    """The robot has stopped for a fault that may pass. Without a text, it stopped for an operator's order."""


class Remote:
    """`on_news` is called whenever the robot has been heard from. Without a pose it is taken to be at `home`."""

    def __init__(self, link: Link, home: tuple[float, float], on_news: Callable[[], None]) -> None:
        self._link = link
        self._home = home
        self._on_news = on_news
        self._news = link.ask("check", seconds=0)
        self.obeyed = RUN  # the order under which it acts. Any other stops it.
        self.activity = "starting"
        self.is_paused = False
        self.retries = 0

    def do(self, activity: str, action: str, **details: Any) -> Message:
        """Have the robot do something, and return the answer."""
        self.activity = activity
        answer = self._link.ask(action, self._hear, under=self.obeyed, **details)
        self._hear(answer)
        if "interrupted" in answer:
            raise PauseError(answer["interrupted"])
        self.retries += answer.get("retries", 0)
        return answer

    def look(self, seconds: float = 0.0) -> str:
        """Stand, bring the news up to date, and return what would keep the robot from driving."""
        return str(self.do(self.activity, "check", seconds=seconds)["trouble"])

    def _hear(self, news: Message) -> None:
        self._news = news
        self._on_news()

    @property
    def now(self) -> float:
        return float(self._news["now"])

    @property
    def odometer(self) -> float:
        return float(self._news["odometer"])

    @property
    def position(self) -> tuple[float, float]:
        pose = self._news["pose"]
        return (pose[0], pose[1]) if pose else self._home

    @property
    def charge(self) -> float | None:
        """The battery's share of full, if it is measured."""
        share: float | None = self._news["charge"]
        return share

    @property
    def docked(self) -> bool | None:
        """None if nothing tells."""
        docked: bool | None = self._news["docked"]
        return docked

    @property
    def order(self) -> str:
        """The operator's last."""
        return str(self._news["order"])
