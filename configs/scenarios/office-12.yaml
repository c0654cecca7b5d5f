# S1 with three areas in each quadrant.
map: office
charger: [0.05, -17.95]
areas: {rule: S1, count: 12}
