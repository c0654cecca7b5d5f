# Rebuilds the agent `learned`. It sees the built-in maps only.
algorithm: set
sizes: [2, 3, 4, 4, 4, 5, 6, 7, 8, 9, 9, 9, 9, 10, 12, 14, 20, 30]
demonstrations: 120
teacher_effort: 0.1
imitation_epochs: 6
steps: 2500000
