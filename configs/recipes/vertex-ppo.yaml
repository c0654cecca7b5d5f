# One model for any number of areas, trained on a family of the benchmark.
algorithm: maskable-ppo
network: vertices
scenario: paper-9
steps: 2000000
envs: 256
hidden_layers: [32]
checkpoint_every: 100000
anneal: true
settings: {n_steps: 32, batch_size: 1024, n_epochs: 2, gae_lambda: 0.9, ent_coef: 0.03, learning_rate: 0.004}
