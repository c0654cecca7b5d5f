algorithm: maskable-ppo
scenario: office-9
steps: 500000
envs: 128
settings: {n_steps: 64, batch_size: 1024, n_epochs: 6, gae_lambda: 0.9, learning_rate: 0.0015, ent_coef: 0.005}
