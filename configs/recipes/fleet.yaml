# One policy that all robots share.
algorithm: maskable-ppo
scenario: office-9
robots: 2
steps: 300000
envs: 32
settings: {n_steps: 128, batch_size: 512, n_epochs: 6, gae_lambda: 0.9, learning_rate: 0.0015, ent_coef: 0.005}
