"""`star-gym run`."""

import logging
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from star_gym.errors import MissionOverError, ScenarioError, StageError
from star_gym.scripts.commands import flags


def run(
    scenario: flags.Site = "office-4",
    agent: Annotated[str, Option("--agent", "-a", help=f"{flags.AGENT_HELP} With human, you click on areas.")] = "beam",
    placement: flags.Placement = 0,
    seed: flags.Seed = 0,
    robots: flags.Robots = None,
    backend: flags.Backend = "model",
    watch: Annotated[bool, Option("--watch", help="Show the mission in a window.")] = False,
    video: Annotated[Path | None, Option(help="Record it as a .gif or .mp4.")] = None,
    speed: Annotated[float, Option(min=1, help="Mission seconds to a second of window or video.")] = 60,
    settings: flags.Settings = None,
    ros: flags.RosSettings = None,
    journal: Annotated[
        Path | None, Option(help="With --backend stage: record each visit here, and carry on from it after a crash.")
    ] = None,
    forever: Annotated[
        bool, Option("--forever", help="With --backend stage: serve the site until stopped, and wait out faults.")
    ] = False,
) -> None:
    """Run one mission, and print its visits and scores."""
    from star_gym.envs.rendering.human import Human
    from star_gym.evaluation.rollout import rollout
    from star_gym.scenarios.loading import load_scenario
    from star_gym.scripts.missions import agent_on, make_env, send_home
    from star_gym.scripts.output.mission_tables import print_result, save_mission
    from star_gym.scripts.output.video import Recorder

    if (journal or forever) and backend != "stage":
        raise ScenarioError(f"--{'journal' if journal else 'forever'} needs --backend stage")
    if forever and video:
        raise ScenarioError("a video needs a mission that ends; leave out --forever or --video")
    site = load_scenario(scenario, placement, **flags.assignments(settings, robots=robots))
    mode = "human" if watch or agent == "human" else "rgb_array" if video else None
    recorder = Recorder(video, site.duration, speed) if video else None
    decider = None if agent == "human" else agent_on(agent, site)
    arguments = flags.given(render_mode=mode, journal=journal)
    with closing(make_env(site, backend, flags.assignments(ros), decider, forever=forever, **arguments)) as env:
        env.display.speed = speed
        env.display.on_scene = recorder
        decider = Human(env.display) if decider is None else decider
        if forever:
            _serve(env, decider, seed)
        try:
            result = rollout(env, decider, seed)
            if result.failure:
                raise StageError(result.failure)
            print_result(result, agent)
        except MissionOverError as over:
            print(over)
            print_result(env.result(), agent)
        except (StageError, KeyboardInterrupt):
            if backend == "stage" and (so_far := env.result()).log:
                print(f"The mission so far: {save_mission(so_far)}")
                print_result(so_far, agent)
            raise
        send_home(env)
    if recorder:
        recorder.save()
        print(f"Video: {video}")


def _serve(env: Any, agent: Any, seed: int) -> None:
    """Print a line for each shift, and log each pause. Only a fault or a signal ends it."""
    from star_gym.scripts.forever import shifts, summary

    logging.basicConfig(format="%(message)s")
    logging.getLogger("star_gym").setLevel(logging.INFO)
    for shift in shifts(env, agent, seed):
        print(summary(shift), flush=True)
