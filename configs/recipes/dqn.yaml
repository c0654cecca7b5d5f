algorithm: dqn
scenario: office-9
steps: 500000
envs: 32
hidden_layers: [128, 128]
settings:
  learning_rate: 0.0007
  buffer_size: 100000
  learning_starts: 5000
  batch_size: 256
  train_freq: 1
  n_steps: 3
  target_update_interval: 2000
  exploration_fraction: 0.3
  exploration_final_eps: 0.03
