# S1 with every area in the slowest range.
map: office
charger: [0.05, -17.95]
areas: {rule: S1, decay_ranges: [[0.001, 0.00125]]}
