# The paper's S2: nine areas anywhere.
map: office
charger: [0.05, -17.95]
areas: {rule: S2}
