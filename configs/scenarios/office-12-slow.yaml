# S1 with three areas in each quadrant, all in the slowest range.
map: office
charger: [0.05, -17.95]
areas: {rule: S1, count: 12, decay_ranges: [[0.001, 0.00125]]}
