# The paper's S1: one area in each quadrant.
map: cluttered
charger: [0.05, 0.05]
areas: {rule: S1}
