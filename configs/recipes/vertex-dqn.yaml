# One model for any number of areas, trained on a family of the benchmark.
algorithm: dqn
network: vertices
scenario: paper-9
steps: 600000
envs: 128
hidden_layers: [32]
checkpoint_every: 100000
anneal: true
settings:
  learning_rate: 0.003
  buffer_size: 100000
  learning_starts: 4000
  batch_size: 256
  train_freq: 1
  target_update_interval: 1280
  exploration_fraction: 0.1
  exploration_final_eps: 0.1
