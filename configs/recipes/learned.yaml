# Rebuilds the agent `learned`. It sees the built-in maps and open floors only.
algorithm: shortlist
layers: 2
sizes: [3, 4, 6, 9, 9, 12, 16, 20, 25, 35, 50, 70, 100, 150, 150]
demonstrations: 80
teacher_effort: 0.15
imitation_epochs: 8
imitation_rate: 0.003
steps: 5000000
learning_rate: 0.02
checkpoint_every: 500000
