"""Three unlike robots that share one charger, on PettingZoo. It needs the extra `fleet`."""

import star_gym
from star_gym.agents import make_agent
from star_gym.envs import fleet_v1

site = star_gym.load_scenario("office-9", robots=[{"speed": 2}, {"battery": 50}, {}], charger_slots=1)

# In the AEC env, the next agent is the next robot to come free.
env = fleet_v1.env(site, reward="accrued_loss")
env.reset(seed=0)
for robot in env.agent_iter(5):
    observation, reward, terminated, truncated, info = env.last()
    first_free_area = int(info["action_mask"][1:].argmax()) + 1
    print(f"at {env.time:.0f} s, {robot} sets off for area {first_free_area}")
    env.step(first_free_area)

for name in ("fleet-random", "split"):
    print(f"{name}: total loss {star_gym.rollout(env, make_agent(name), seed=0).total_loss:,.0f}")
