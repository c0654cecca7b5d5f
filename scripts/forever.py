"""Planning on a rolling horizon, for `star-gym run --forever`."""

from collections.abc import Iterator
from typing import Any

from star_gym.core.times import HOUR
from star_gym.envs.stage.forever import ForeverEnv
from star_gym.errors import StageError, some_of
from star_gym.evaluation.observers import Observer, as_player
from star_gym.evaluation.scores import Result
from star_gym.scenarios.scenario import Scenario
from star_gym.scripts.planning.lookahead import lasting, lookahead


def shifts(env: ForeverEnv, agent: Any, seed: int) -> Iterator[Result]:
    """Serve the site, and yield each shift as it ends. The agent plans past that end, so that the next can hold."""
    player = as_player(agent)
    while True:
        seen, _ = env.reset(seed=seed)
        if isinstance(player, Observer):
            player.start(env.scenario.name, env.observation_space, env.action_space)
            player.seed(seed)
        else:
            player.reset(with_lookahead(env.scenario), seed)
        while not env.is_shift_over:
            action = player.choose(seen, env.action_masks()) if isinstance(player, Observer) else player.act(env.state)
            seen = env.step(action)[0]
            if env.failure:
                raise StageError(env.failure)
        yield env.result()


def with_lookahead(shift: Scenario) -> Scenario:
    return lasting(shift, shift.duration + lookahead(shift))


def summary(shift: Result) -> str:
    """Return a line for the log."""
    site = shift.scenario
    began = f" from {site.settings.calendar.text(shift.start.time)}" if site.has_clock else ""
    late = [name for name, seconds in zip(site.names, shift.time_below_by_area, strict=True) if seconds]
    restored = sum(map(bool, shift.visits))
    lateness = f"late: {some_of(late, 5)}" if late else "no area late"
    hours = (shift.end - shift.start.time) / HOUR
    return f"{hours:.1f} h{began}: {restored} visits, {shift.distance:.0f} m, {lateness}"
