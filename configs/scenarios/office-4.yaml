# The paper's S1: one area in each quadrant.
map: office
charger: [0.05, -17.95]
areas: {rule: S1}
