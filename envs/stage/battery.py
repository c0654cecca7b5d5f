"""A real robot's battery: as measured, or else by the model. And the reserve that plans keep of it."""

import math

import numpy as np

from star_gym.core import feasibility, model
from star_gym.core.model import CHARGER
from star_gym.envs.stage.remote import Remote
from star_gym.envs.stage.settings import StageOptions
from star_gym.errors import ScenarioError
from star_gym.scenarios.loading import load_scenario
from star_gym.scenarios.scenario import Scenario

_DETOUR = 0.25  # the share of a leg that the default reserve allows for
# Shares of the capacity.
_ABOVE_THE_CUTOFF = 0.05  # the least default reserve, for docking and for pauses
_NEARLY_FULL = 0.9  # from here on, a battery that rises no more is full
_RISE = 0.002  # less is a gauge's noise
# A battery must rise within a minute, and the time in which the model charges these shares.
_TO_LEVEL_OFF = 0.05
_TO_FAIL = 0.2


class Battery:
    def __init__(self, remote: Remote, problem: model.Problem) -> None:
        self._remote = remote
        self._problem = problem
        self.capacity = problem.robot.capacity
        self.unplug()
        self.set(0.0)

    @property
    def is_measured(self) -> bool:
        return self._remote.charge is not None

    def set(self, level: float) -> None:
        """Say what the model holds now. Driving from here on is taken off that."""
        self._level = level
        self._billed = self._remote.odometer

    def left(self, to_come: float = 0.0) -> float:
        """Return what is left. Unless that is measured, a use that is yet `to_come` is taken off."""
        if (share := self._remote.charge) is None:
            return self._level - self.use(CHARGER, self._remote.odometer - self._billed) - to_come
        is_full = self._has_levelled_off and self._remote.docked and share >= _NEARLY_FULL
        return self.capacity if is_full else share * self.capacity

    def use(self, target: int, metres: float, work: float = 0.0) -> float:
        return model.battery_use(self._problem.robot, target, metres * self._problem.robot.pace, work)

    def charge_for(self, seconds: float) -> None:
        """Give it what the model gives in a stay of that length."""
        rules = self._problem.rules._replace(dock_step=seconds)
        if seconds:
            self.set(model.battery_left(rules, self._problem.robot, CHARGER, self.left(), 0.0))

    def unplug(self) -> None:
        self._highest = -math.inf
        self._rose_at = 0.0
        self._has_levelled_off = False

    def watch_charging(self) -> str:
        """Follow a measured battery on the dock, and return the fault if it does not charge."""
        share = self._remote.charge or 0.0
        now = self._remote.now
        wait = now - self._rose_at
        self._has_levelled_off &= share >= _NEARLY_FULL
        if share > self._highest + _RISE or self._has_levelled_off:
            self._highest = share
            self._rose_at = now
        elif share >= _NEARLY_FULL:
            self._has_levelled_off = wait > self._time_to_rise(_TO_LEVEL_OFF)
        elif wait > self._time_to_rise(_TO_FAIL):
            return f"the battery has not risen from {share:.0%} in {wait:.0f} s at the charger; is it docked?"
        return ""

    def _time_to_rise(self, share: float) -> float:
        return 60 + share * self.capacity / self._problem.robot.charge_rate


def with_reserve(scenario: Scenario, options: StageOptions) -> Scenario:
    """Return the scenario with what each robot's plans must leave."""
    reserves = [_reserve_for(scenario, robot, options) for robot in range(scenario.n_robots)]
    members = scenario.settings.robots
    if options.reserve is None and reserves == [robot.reserve for robot in scenario.settings.team]:
        return scenario
    if len(members) == 1 and not members[0].own_keys():
        return load_scenario(scenario, robot={"reserve": reserves[0]})
    robots = [member.model_dump(exclude_defaults=True) for member in members]
    return load_scenario(scenario, robots=[own | {"reserve": reserves[robot]} for robot, own in enumerate(robots)])


def _reserve_for(scenario: Scenario, number: int, options: StageOptions) -> float:
    """Return the base's cutoff, and above it the given or the default reserve.

    The default allows for detours on the longest visit and the way home, as far as the site leaves room.
    """
    problem = scenario.problem_for(number)
    robot = problem.robot
    cutoff = options.cutoff_share * robot.capacity
    areas = [area for area in range(1, scenario.n_areas + 1) if feasibility.can_serve(problem, area)]
    longest_visit = max((feasibility.battery_needed(problem, CHARGER, area, 1.0) for area in areas), default=0.0)
    spare = robot.capacity - cutoff - longest_visit
    if spare <= 0:
        raise ScenarioError(
            f"{scenario.name}: the longest visit takes the battery below the cutoff of {options.cutoff_share:.0%}, "
            "at which the base switches itself off"
        )
    if options.reserve is not None or robot.reserve:
        return cutoff + (robot.reserve if options.reserve is None else options.reserve)
    longest_leg = problem.distances[np.ix_([CHARGER, *areas], [CHARGER, *areas])].max()
    wanted = _DETOUR * model.battery_use(robot, CHARGER, 2 * longest_leg * robot.pace, 0.0)
    if cutoff:
        wanted = max(wanted, _ABOVE_THE_CUTOFF * robot.capacity)
    return float(cutoff + min(wanted, 0.9 * spare))
