"""The environments. Make them with `gym.make`, `gym.make_vec` or `star_gym.envs.fleet_v1.env`."""
