"""Whether a folder's missions are those of the agents at hand."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from star_gym.errors import ScenarioError
from star_gym.scripts.comparison.identity import SEPARATOR, difference
from star_gym.scripts.comparison.mission import Key
from star_gym.scripts.comparison.store import MANIFEST, Comparison, load_missions, save_sites
from star_gym.scripts.comparison.workers import Outcomes
from star_gym.scripts.output.folders import claim_folder, write_manifest


def resume(folder: Path, comparison: Comparison, run: Callable[[Sequence[Key]], Outcomes]) -> None:
    """Take over `folder` and the missions in it, or refuse it.

    An agent may change while none of its missions has finished. One that was stored by its description
    alone plays its missions again, once, to show that it decides as it did.
    """
    settings = comparison.settings
    stored = claim_folder(folder, MANIFEST, "experiment", settings, ["agents"], comparison.format).get("agents", [])
    if [entry[:1] for entry in stored] != [[label] for label in comparison.agents]:
        raise ScenarioError(f"{folder} holds a different experiment (other agents); choose another --out")
    load_missions(folder, comparison)
    for number, ((label, then), (_, now)) in enumerate(zip(stored, settings["agents"], strict=True)):
        done = [key for key, mission in comparison.missions.items() if key.agent == number and "error" not in mission]
        if then == now or not done:
            continue
        undecided = then == now.rpartition(SEPARATOR)[0] and settings["backend"] == "model"
        if not (undecided and _plays_alike(comparison, run(done))):
            cause = "it no longer decides as it did" if undecided else difference(then, now)
            raise ScenarioError(f"{folder} holds the missions of another agent {label}: {cause}; choose another --out")
    if stored != settings["agents"]:
        write_manifest(folder / MANIFEST, settings, comparison.format)
    save_sites(folder, comparison)


def _plays_alike(comparison: Comparison, outcomes: Outcomes) -> bool:
    with closing(outcomes):
        return all(
            [visit[:3] for visit in again.get("log", ())] == [visit[:3] for visit in comparison.missions[key]["log"]]
            for key, again in outcomes
        )
