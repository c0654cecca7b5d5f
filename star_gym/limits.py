"""Sizes past which input is refused. docs/scenarios.md lists them for users."""

MAX_AREAS = 5_000
MAX_ROBOTS = 200
MAX_FLOORS = 200
MAX_WAYPOINTS = 20_000  # of Open-RMF's graphs
MAX_DOORS = 2_000  # of all lifts
MAX_TRAVEL_TIMES = 100_000_000  # of all kinds of robot
MAX_CELLS = 100_000_000
MAX_TEXT_BYTES = 500_000_000
MAX_SHEET_CELLS = 30_000_000  # of a workbook
MAX_NESTING = 20
MAX_ALIASED_VALUES = 1_000_000
MAX_VISITS = 5_000_000  # in one recorded mission
LARGEST = 1e12  # of any number in a scenario, so that no score overflows
SMALLEST = 1e-12  # of any number that must be positive
