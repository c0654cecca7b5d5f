# Figures from Docena and Quattrini Li, "Search-based Strategy for Spatio-Temporal Environmental
# Property Restoration": Fig. 5, Table I and section V. Each pair is a mean and its sd.
ratios:
  office-4: {H4: [1.02, 0.41], DP4: [1.41, 0.55]}
excursions:
  office-4: {T4: [45, 52], H4: [51, 45], DP4: [112, 43]}
  cluttered-4: {T4: [20, 17], H4: [27, 15], DP4: [84, 68]}
  office-9: {T4: [72, 51], H4: [153, 88], H9: [80, 72], DP4: [223, 174]}
  cluttered-9: {T4: [65, 41], H4: [81, 70], H12: [49, 34], DP4: [266, 144]}
  open-9: {T4: [0, 0], H4: [0, 0], H12: [0, 0], DP4: [17, 0]}
tuned_depths: {office-4: 4, cluttered-4: 4, office-9: 9, cluttered-9: 12, open-9: 12}
tuned_discount: 0.25
# From the authors' repository, in metres.
chargers: {office: [-25, -23], cluttered: [2, 0], open: [0, 0]}
