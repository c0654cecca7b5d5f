"""Draws a mission with pygame. It needs no display."""

import numpy as np
import pygame
from numpy.typing import NDArray

from star_gym.core import hours, model
from star_gym.core.compiled import Floats
from star_gym.envs.rendering.floor_view import FLOOR, floor_views
from star_gym.envs.rendering.scene import Leg, Scene
from star_gym.scenarios.buildings.travel import Route
from star_gym.scenarios.scenario import Scenario

SIZE = (896, 672)
_MAP = pygame.Rect(12, 12, 656, 492)
_CHART = pygame.Rect(56, 532, 812, 112)
_SIDE = 688  # the left edge of the side panel

_PAPER = (246, 247, 249)
_INK = (30, 34, 40)
_FAINT = (175, 181, 190)
# From restored through the threshold to the limit: blue to orange, which colour blindness keeps apart.
_RAMP = np.array([(33, 102, 172), (146, 197, 222), (253, 224, 144), (230, 120, 20), (140, 60, 10)])
_ROBOTS = ((0, 158, 115), (204, 121, 167), (30, 34, 40), (86, 180, 233), (213, 94, 0), (120, 94, 240))
_LIFT = (185, 167, 232)
_CLOSED = (170, 30, 60)
_MOST_BARS = 5
_LONGEST_NAME = 20  # characters of a robot's
_MOST_LINES = 60
_SMALLEST_LABELLED = 9  # the radius of an area, in pixels
_DARK = 420  # a sum of red, green and blue on which text is light


class Viewer:
    """Reads `scenes` as the env adds to it. Frames are drawn in the order of time."""

    def __init__(self, scenario: Scenario, scenes: list[Scene]) -> None:
        pygame.font.init()
        self._scenario = scenario
        self._scenes = scenes
        self._charted = 0
        self._fonts = {size: pygame.font.Font(None, size) for size in (20, 22, 44)}
        self._threshold = scenario.settings.level.drop_of(scenario.settings.level.threshold)
        self._thresholds = np.array([level.drop_of(level.threshold) for level in scenario.area_levels])
        self._by_day = bool(scenario.settings.start or len(scenario.problem.windows))
        self._radius = int(np.clip(60 / np.sqrt(scenario.n_areas), 3, 13))
        self._routes: dict[tuple[int, int, int], Route] = {}  # by robot, origin and target
        self._floors = floor_views(scenario.panels, _MAP)
        self._spots = np.array([self._pixel_of(vertex) for vertex in range(scenario.n_areas + 1)])
        self._backdrop = self._draw_backdrop()

    def vertex_at(self, pixel: tuple[int, int]) -> int | None:
        gaps = np.hypot(*(self._spots - pixel).T)
        return int(gaps.argmin()) if gaps.min() <= self._radius + 12 else None

    def frame(self, time: float) -> NDArray[np.uint8]:
        pixels = pygame.image.tobytes(self.draw(time), "RGB")
        return np.frombuffer(pixels, np.uint8).reshape(SIZE[1], SIZE[0], 3).copy()

    def draw(self, time: float) -> pygame.Surface:
        """The moment `time`, which lies in the latest scene."""
        for scene in self._scenes[self._charted : -1]:
            self._chart(self._backdrop, scene, scene.end)
        self._charted = len(self._scenes) - 1
        surface = self._backdrop.copy()
        scene = self._scenes[-1]
        self._chart(surface, scene, time)
        drops = self._drops(scene, time, restored=time >= scene.end)
        robots = [self._draw_way(surface, robot, leg, time) for robot, leg in enumerate(scene.legs)]
        for area, drop in enumerate(drops, 1):
            self._draw_area(surface, self._spots[area], drop, str(area))
            self._draw_hours(surface, self._spots[area], *self._hours(area - 1, time))
        for robot, spot in enumerate(robots):
            for radius, colour in ((9, FLOOR), (7, _ROBOTS[robot % len(_ROBOTS)])):
                diamond = spot + radius * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]) * 1.2
                pygame.draw.polygon(surface, colour, diamond.tolist())
        self._draw_panel(surface, scene, time, int((drops > self._threshold).sum()))
        return surface

    def _pixel_of(self, vertex: int, robot: int = 0) -> Floats:
        spot = self._scenario.spot(vertex, robot)
        return self._floors[spot.floor].pixels((spot.x, spot.y))

    def _drops(self, scene: Scene, time: float, restored: bool = False) -> Floats:
        """Stretched so that every area's own threshold lies at the scenario's."""
        problem = self._scenario.problem._replace(rates=scene.rates)
        drops = np.empty(len(scene.rates))
        elapsed = (scene.elapsed_after if restored else scene.elapsed).copy()
        model.grow_older(problem, elapsed, scene.start, 0.0 if restored else max(time - scene.start, 0.0))
        model.fill_drops(problem, elapsed, drops)
        own = self._thresholds
        usual = self._threshold
        return np.asarray(np.where(drops <= own, drops * usual / own, usual + (drops - own) * (1 - usual) / (1 - own)))

    def _hours(self, area: int, time: float) -> tuple[bool, bool]:
        """Whether an area is in use, and whether it is open to the robot."""
        windows = self._scenario.problem.windows
        traits = self._scenario.problem.traits[area]
        in_use, is_open = (
            hours.next_change(windows, traits[f"{k}_first"], traits[f"{k}_last"], time)[0] for k in ("use", "access")
        )
        return in_use, is_open

    def _draw_hours(self, surface: pygame.Surface, spot: Floats, in_use: bool, is_open: bool) -> None:
        if not is_open:
            side = self._radius + 4
            pygame.draw.rect(surface, _CLOSED, (*(spot - side), 2 * side + 1, 2 * side + 1), 3, border_radius=3)
        if not in_use:
            corner = spot + np.array([-self._radius, self._radius])
            pygame.draw.aacircle(surface, _INK, corner.tolist(), 7)
            for offset in (-3, 1):
                pygame.draw.rect(surface, FLOOR, (*(corner + np.array([offset, -3])), 2, 7))

    def _moment(self, time: float) -> str:
        return self._scenario.settings.calendar.text(time) if self._by_day else _clock(time)

    def _colour(self, drop: float) -> list[int]:
        stops = np.array([0, 0.5, 1, 1, 1]) * self._threshold + np.array([0, 0, 0, 0.3, 1]) * (1 - self._threshold)
        return [int(np.interp(drop, stops, channel)) for channel in _RAMP.T]

    def _text(
        self, surface: pygame.Surface, text: str, size: int, colour: tuple[int, ...] = _INK, **anchor: object
    ) -> None:
        image = self._fonts[size].render(text, True, colour)
        surface.blit(image, image.get_rect(**anchor))

    def _draw_backdrop(self) -> pygame.Surface:
        surface = pygame.Surface(SIZE)
        level = self._scenario.settings.level
        surface.fill(_PAPER)
        for view in self._floors.values():
            view.draw(surface)
            self._text(surface, view.panel.name, 20, bottomleft=(view.rect.left, view.rect.top - 2))
            for door in view.panel.doors:
                self._draw_lift(surface, view.pixels(door))
            for dock in view.panel.docks.values():
                self._draw_charger(surface, view.pixels(dock))
        pygame.draw.rect(surface, FLOOR, _CHART)
        pygame.draw.rect(surface, _FAINT, _CHART, 1)
        for key, value in level:
            values = {getattr(own, key) for own in self._scenario.area_levels}
            words = f"{min(values):g}" if len(values) == 1 else "own"
            self._text(surface, words, 20, midright=(_CHART.left - 6, self._chart_y(level.drop_of(value))))
        for x in range(_CHART.left, _CHART.right - 5, 10):
            pygame.draw.line(
                surface, _INK, (x, self._chart_y(self._threshold)), (x + 5, self._chart_y(self._threshold))
            )
        self._text(
            surface,
            "level of each area; the dashed line is the threshold",
            20,
            bottomleft=(_CHART.left, _CHART.top - 4),
        )
        for share, anchor in ((0, "topleft"), (0.5, "midtop"), (1, "topright")):
            self._text(
                surface,
                self._moment(share * self._scenario.duration),
                20,
                _INK,
                **{anchor: (_CHART.left + share * _CHART.width, _CHART.bottom + 6)},
            )
        self._draw_key(surface)
        return surface

    def _draw_key(self, surface: pygame.Surface) -> None:
        rows = [("restored", 0.0), ("near the threshold", 0.9), ("past the threshold", 1.2)]
        rows += [("closed to the robot", 0.0), ("not in use", 0.0)] * bool(len(self._scenario.problem.windows))
        step = 31 if len(self._scenario.problem.windows) else 34
        for row, (words, drop) in enumerate([*rows, ("charger", 0.0)]):
            spot = np.array([_SIDE + 14, 494 - step * (len(rows) - row)])
            self._text(surface, words, 22, midleft=(_SIDE + 38, int(spot[1])))
            if words == "charger":
                self._draw_charger(surface, spot)
            else:
                self._draw_area(surface, spot, min(drop * self._threshold, 1), "")
                self._draw_hours(surface, spot, words != "not in use", words != "closed to the robot")

    def _draw_charger(self, surface: pygame.Surface, spot: Floats) -> None:
        pygame.draw.rect(surface, _INK, (*(spot - 11), 22, 22), border_radius=4)
        bolt = np.array([(2, -8), (-5, 2), (-1, 2), (-2, 8), (5, -2), (1, -2)])
        pygame.draw.polygon(surface, (240, 228, 66), (spot + bolt).tolist())

    def _draw_lift(self, surface: pygame.Surface, spot: Floats) -> None:
        pygame.draw.rect(surface, _LIFT, (*(spot - 8), 17, 17), border_radius=3)
        for side in (-1, 1):
            pygame.draw.polygon(surface, _INK, (spot + side * np.array([(0, 6), (-4, 2), (4, 2)])).tolist())

    def _draw_area(self, surface: pygame.Surface, spot: Floats, drop: float, label: str) -> None:
        radius = self._radius
        colour = self._colour(drop)
        centre = spot.tolist()
        pygame.draw.aacircle(surface, _INK, centre, radius + 1)
        pygame.draw.aacircle(surface, colour, centre, radius)
        if radius >= _SMALLEST_LABELLED:
            self._text(surface, label, 22, FLOOR if sum(colour) < _DARK else _INK, center=centre)
        if drop > self._threshold:
            corner = spot + np.array([radius, -radius])
            pygame.draw.polygon(surface, _INK, (corner + np.array([(0, -11), (-9, 6), (9, 6)])).tolist())
            self._text(surface, "!", 20, FLOOR, center=(corner + np.array([0.5, 0.5])).tolist())

    def _draw_way(self, surface: pygame.Surface, robot: int, leg: Leg, time: float) -> Floats:
        """Draw a robot's path, and return where on it the robot is. In a lift it is at the nearer end of its ride."""
        if leg.origin == leg.target:
            return self._pixel_of(leg.origin, robot)
        key = (robot, leg.origin, leg.target)
        if key not in self._routes:
            self._routes[key] = self._scenario.route(leg.origin, leg.target, robot)
        route = self._routes[key]
        for floor, view in self._floors.items():
            for points in route.on_floor(floor):
                if len(points) > 1:
                    pygame.draw.lines(surface, _ROBOTS[robot % len(_ROBOTS)], False, view.pixels(points).tolist(), 2)
        floor, point = route.at(float(np.interp(time, (leg.departs, leg.arrives), (0, 1))))
        return self._floors[floor].pixels(point)

    def _draw_panel(self, surface: pygame.Surface, scene: Scene, time: float, overdue: int) -> None:
        duration = self._scenario.duration
        self._text(surface, self._moment(min(time, duration)), 44, topleft=(_SIDE, 14))
        self._text(surface, f"until {self._moment(duration)}", 22, topleft=(_SIDE, 50))
        self._text(surface, f"{overdue} of {len(scene.rates)} past the threshold", 22, topleft=(_SIDE, 84))
        for robot, leg in enumerate(scene.legs[:_MOST_BARS]):
            since = leg.arrives if leg.target == model.CHARGER else leg.departs
            charge = np.interp(time, (since, leg.ends), (leg.battery_before, leg.battery_after))
            top = 122 + 38 * robot
            name = self._scenario.settings.robots[robot].name or "battery"
            self._text(surface, f"{name[:_LONGEST_NAME]} {charge:.0%}", 20, topleft=(_SIDE, top))
            pygame.draw.rect(surface, _ROBOTS[robot], (_SIDE, top + 15, 190 * charge, 12))
            pygame.draw.rect(surface, _FAINT, (_SIDE, top + 15, 190, 12), 1)
        if len(scene.legs) > _MOST_BARS:
            self._text(surface, f"and {len(scene.legs) - _MOST_BARS} more robots", 20, topleft=(_SIDE, 312))

    def _chart_y(self, drop: float) -> float:
        level = self._scenario.settings.level
        return _CHART.top + (_CHART.height - 1) * (drop if level.restored > level.limit else 1 - drop)

    def _chart(self, surface: pygame.Surface, scene: Scene, until: float) -> None:
        times = np.linspace(min(scene.start, self._scenario.duration), min(until, self._scenario.duration), 4)
        drops = [self._drops(scene, time) for time in times]
        xs = (_CHART.left + (_CHART.width - 1) * times / self._scenario.duration).tolist()
        for area in range(0, len(scene.rates), 1 + len(scene.rates) // _MOST_LINES):
            points = [(x, self._chart_y(row[area])) for x, row in zip(xs, drops, strict=True)]
            colour = _RAMP[3 if drops[-1][area] > self._threshold else 0].tolist()
            pygame.draw.aalines(surface, colour, False, points)


def _clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes // 60 else f"{minutes}:{rest:02}"
