"""Areas' own levels, work and hours, as the kernels see them."""

from collections.abc import Sequence

import numpy as np

from star_gym.core import model
from star_gym.core.compiled import Floats
from star_gym.core.opening_hours import Window
from star_gym.scenarios.buildings.profiles import Profiles
from star_gym.scenarios.settings import Details, Settings

NO_DETAILS = Details()


def make_problem(
    settings: Settings, details: Sequence[Details], profiles: Profiles, rates: Floats, weights: Floats
) -> model.Problem:
    """For the first robot, with arrays of its own. `details` is empty if no area has any."""
    rules = settings.rules
    windows = list[Window]()
    places = dict[tuple[str, ...] | None, tuple[int, int]]()

    def place(hours: tuple[str, ...] | None) -> tuple[int, int]:
        if hours not in places:
            first = len(windows)
            windows.extend(settings.calendar.windows(hours, settings.duration) if hours else ())
            places[hours] = first, len(windows)
        return places[hours]

    def row(own: Details) -> tuple[float, ...]:
        level = own.level(settings.level)
        service = settings.service_time if own.service_time is None else own.service_time
        return (
            settings.threshold_age(level),
            level.span / settings.level.span,
            service,
            *place(own.in_use),
            *place(own.access),
        )

    traits = np.array(list(map(row, details)) or [row(NO_DETAILS)] * len(rates), model.TRAITS)
    all_distances = profiles.distances.copy()
    return model.Problem(
        rules=rules._replace(timed=rules.timed or any(own.is_timed for own in details)),
        robot=settings.team[0],
        distances=all_distances[0],
        rates=rates.copy(),
        weights=weights * traits["span"] ** 2,
        traits=traits,
        windows=np.array(windows, np.float64).reshape(-1, len(Window._fields)),
        profile=0,
        all_distances=all_distances,
        serves=profiles.serves.copy(),
    )
