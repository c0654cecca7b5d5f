# One model for any number of areas, trained on a family of the benchmark.
algorithm: maskable-ppo
network: vertices
scenario: paper-9
steps: 2500000
envs: 128
hidden_layers: [32]
checkpoint_every: 100000
anneal: true
settings: {n_steps: 32, batch_size: 512, n_epochs: 2, gae_lambda: 0.8, learning_rate: 0.004}
