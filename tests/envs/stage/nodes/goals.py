"""Sends goals in a row through the bridge's client, to a server that is done at once. It prints how they ended."""

import os
import sys
import time
from collections import Counter

from bridge.api import Outcome, Waiter
from bridge.ros2 import Ros

waiter = Waiter(15, lambda: None)
client = Ros({"node": "star_gym_goals"}, waiter).action("/navigate_to_pose", "nav2_msgs/NavigateToPose", True)
waiter.until(client.is_ready, "no server")
time.sleep(0.5)
sys.setswitchinterval(1e-5)  # so that the threads race
outcomes = Counter()
for _ in range(int(sys.argv[1])):
    client.send()
    while (outcome := client.outcome()) is Outcome.DRIVING:
        time.sleep(0.0005)
    outcomes[outcome.name] += 1
print(dict(outcomes), flush=True)
os._exit(0)
