"""From a sensor log to a day's plan. It writes site-fitted.yaml and plan.html into the current folder."""

from pathlib import Path

import star_gym

files = Path(__file__).parent.parent / "docs" / "example"

found = star_gym.fit(files / "dust.csv", into=files / "site.yaml")
for name, area in found.areas.items():
    print(f"{name} reaches its threshold in {area.time_to_threshold / 3600:.1f} h")
site = found.save("site-fitted.yaml")

plan = star_gym.plan(site, battery=60, levels={"lab": 20})
print(plan)
print(f"The robot works for {plan.working_time / 3600:.1f} h. See {plan.save('plan.html')}.")

print(star_gym.size(site))
