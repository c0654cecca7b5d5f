"""Service without an end, as one mission after another. `star-gym run --forever` drives it."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from star_gym.core.compiled import Mask, Singles
from star_gym.core.times import DAY, HOUR, MINUTE, WEEK
from star_gym.envs.stage.env import StageEnv
from star_gym.envs.stage.visits import Progress
from star_gym.evaluation.scores import Result, score
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from star_gym.envs.stage.journal import Past

_DEFAULTS: dict[str, Any] = {"patience": HOUR, "blocked": "skip"}
_LONGEST_SHIFT = DAY  # which bounds the log and the journal
_CLOCK_CHANGE = MINUTE  # less is drift, which the next shift takes up


class ForeverEnv(StageEnv):
    """Each mission is a *shift*, and each later `reset` begins one from where the robot and the areas are.

    A shift's clock starts at 0. Its journal replaces that of the last.
    """

    _is_rolling = True

    def __init__(self, scenario: Scenario, **options: Any) -> None:
        shift = load_scenario(scenario, duration=min(scenario.duration, _LONGEST_SHIFT))
        super().__init__(shift, **_DEFAULTS | options)

    @property
    def is_shift_over(self) -> bool:
        """Whether its time is up, or the wall clock has been changed, so that its hours are no longer right."""
        return self.state.time >= self._duration or abs(self._clock_change()) > _CLOCK_CHANGE

    def result(self) -> Result:
        """The shift so far. Its scores run on past its duration, to where the next begins."""
        end = self._true_state().time
        longer = load_scenario(self.scenario, duration=max(end, self._duration))
        return replace(score(longer, self._start, self._log, self.luck, end=end, measured=True), failure=self.failure)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        self._handed_over = (self.luck, self._true_state(), self._next_start()) if self._visitor else None
        return super().reset(seed=seed, options=options)

    def _set_out(self, out: Singles, mask: Mask) -> None:
        if not self._handed_over:
            super()._set_out(out, mask)
            return
        luck, state, moment = self._handed_over
        assert self._epoch is not None
        with self._guarded():
            self._masked_until -= state.time
            self._epoch += state.time
            self._restart(moment, luck, replace(state, time=0.0))
            self._begin_record(moment)
            self._look_around(out, mask)

    def _next_start(self) -> str | None:
        assert self._ros
        calendar = self.scenario.settings.calendar
        now = self._true_state().time
        if not self._site.has_clock:
            return None
        return calendar.start_after(now) if self._ros.simulated else calendar.start_at(time.time() - self._lag())

    def _lag(self) -> float:
        """Return the seconds by which the mission's clock is behind the robot's."""
        assert self._epoch is not None
        with self._guarded():
            return self._now() - self._epoch - self._true_state().time

    def _clock_change(self) -> float:
        """Return the seconds by which the wall clock is ahead of the shift's own calendar."""
        if not (shown := self._next_start()):
            return 0.0
        calendar = self.scenario.settings.calendar
        expected = calendar.start_after(self._true_state().time)
        lead = calendar._replace(start=shown).weekly_start - calendar._replace(start=expected).weekly_start
        return (lead + WEEK / 2) % WEEK - WEEK / 2

    def _set_epoch(self, moment: str | None) -> None:
        """All time counts, with or without hours: the areas do not wait for a plan."""
        self._epoch = self._now() - self._true_state().time

    def _refuse_if_over(self) -> None:
        """A shift that ended while nothing ran is followed by the next."""

    def _carry_on(self, past: "Past") -> None:
        """A robot that an operator has stopped must not set off because its program was restarted."""
        assert self._visitor
        self._visitor.give_order(past.order)
        super()._carry_on(past)

    def _publish(self, progress: Progress) -> None:
        super()._publish(progress)
        if self._journal and progress.order:
            self._journal.note_order(progress.order)
