# The paper's S2: nine areas anywhere.
map: cluttered
charger: [0.05, 0.05]
areas: {rule: S2}
