# Rebuilds the agent `learned`. It sees the built-in maps and open floors only.
algorithm: shortlist
layers: 2
sizes: [3, 4, 4, 6, 9, 9, 9, 9, 12, 16, 20, 25, 35, 50, 90, 160]
demonstrations: 60
teacher_effort: 0.15
imitation_epochs: 6
steps: 8000000
learning_rate: 0.0004
checkpoint_every: 400000
