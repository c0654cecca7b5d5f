"""The bounds on a schedule's cost Q of the paper's section IV-C."""

import numpy as np

from star_gym.core import model
from star_gym.core.state import State
from star_gym.errors import ScenarioError
from star_gym.scenarios.scenario import Scenario


def cost_bounds(scenario: Scenario, state: State, depth: int, discount: float) -> tuple[float, float]:
    """Return the bounds of the paper's section IV-C on a schedule's discounted opportunity cost Q.

    The lower one always holds. The upper one holds only if visits take their travel time alone (no
    work and no delay) and none is to the charger: it counts n − 1 areas, and charging leaves n.

    Args:
        scenario: One without hours or a `dock_step`.
        state: Where the schedule begins.
        depth: Its number of visits.
        discount: From 0 to 1.

    Returns:
        The lower bound and the upper.

    Examples:
        >>> site = star_gym.load_scenario("office-4")
        >>> lower, upper = star_gym.cost_bounds(site, site.start, depth=4, discount=0.25)
        >>> 0 < lower < upper
        True
    """
    if not (isinstance(depth, int | np.integer) and depth >= 0 and 0 <= discount <= 1):
        raise ScenarioError(f"depth should be a whole number, and discount 0 to 1 (got {depth!r} and {discount!r})")
    problem = scenario.problem_at(scenario.check_state(state))
    if len(problem.windows) or problem.rules.dock_step:
        raise ScenarioError("the paper's bounds do not hold with hours or a dock_step")
    travel = problem.distances[~np.eye(scenario.n_areas + 1, dtype=bool)] * problem.robot.pace
    mildest = problem._replace(rates=problem.rates.min(keepdims=True), weights=problem.weights.min(keepdims=True))
    worst = problem._replace(rates=problem.rates.max(keepdims=True), weights=problem.weights.max(keepdims=True))
    lower = upper = 0.0
    for step in range(depth):
        freshest = state.elapsed.min() if step == 0 else 0.0  # after a visit, some area may be fresh
        lower += discount**step * model.area_loss(mildest, 0, freshest + travel.min())
        upper += discount**step * model.area_loss(worst, 0, state.elapsed.max() + (step + 1) * travel.max())
    return (scenario.n_areas - 1) * lower, (scenario.n_areas - 1) * upper
