"""The areas of a block of missions: their decay, their restoration and their cost."""

from star_gym.core import model, randomness
from star_gym.core.compiled import inlined
from star_gym.core.lanes import WIDTH, any_of, load, store
from star_gym.envs.engine import hours
from star_gym.envs.engine.batch import Batch, area_facts, rules_of, unless_plain


@inlined
def elapse(batch: Batch, block: int, seconds: float) -> tuple[float, float]:
    """Move the clock on, and return the loss and the time below that accrue before the mission's end."""
    progress = batch.progress[block]
    rules = rules_of(batch, block)
    now = load(progress.time)
    part = min(seconds, max(rules.duration - now, 0.0))
    scores = (now, now)  # of the right type, until the first pass sets them
    # A second pass ages the areas through what lies past the end. As a loop, the work is compiled only once.
    for is_past_the_end in range(1 + any_of(part < seconds)):
        if is_past_the_end:
            store(progress.time, now + part)
            part = seconds - part
        loss, below = _decay(batch, block, rules, part)
        if not is_past_the_end:
            scores = (loss, below)
    store(progress.time, now + seconds)
    return scores


@inlined
def _decay(batch: Batch, block: int, rules: model.Rules, seconds: float) -> tuple[float, float]:
    """Age every area, and return the loss and the time below that accrue meanwhile."""
    areas = batch.areas[block]
    extras = batch.extras[block]
    placement, traits = area_facts(batch, block)
    if rules.timed:
        hours.run_clocks(batch, block, seconds)
    for area in range(len(areas)):  # in a loop of their own, the exponentials overlap
        elapsed = load(areas[area].elapsed) + (load(extras[area].scratch) if rules.timed else seconds)
        store(areas[area].elapsed, elapsed)
        store(areas[area].drop, model.drop_at(rules, load(placement[area].rate) * elapsed))
    loss = 0.0
    below = 0.0
    for area in range(len(areas)):
        own = areas[area]
        lifetime = load(placement[area].lifetime)
        age = load(placement[area].rate) * load(own.elapsed)
        growth = load(extras[area].scratch) if rules.timed else seconds
        integral = model.unit_loss_integral(rules, age, load(own.drop))
        loss += load(traits[area].weight) * (integral - load(own.integral)) * lifetime
        below += min(model.past(age, load(traits[area].threshold_age)) * lifetime, growth)
        store(own.integral, integral)
    return rules.loss_scale * loss, below


@inlined
def restore(batch: Batch, block: int, lane: int, target: int) -> None:
    """End one mission's visit to a vertex."""
    if target == model.CHARGER:
        return
    own = batch.areas[block, target - 1]
    own.elapsed[lane] = 0.0
    own.drop[lane] = 0.0
    own.integral[lane] = 0.0
    if batch.cautious:
        draw_rate(batch, block, lane, target - 1, True)


@unless_plain
def draw_rate(batch: Batch, block: int, lane: int, area: int, measured: bool) -> None:
    """Draw an area's true rate from now on. If the last one was `measured`, that becomes the robot's estimate."""
    mission = batch.missions[block * WIDTH + lane]
    placement = area_facts(batch, block).placement[area]
    noise = batch.sites[mission.site]
    now = batch.progress[block].time[lane]
    if measured:
        estimate = randomness.measured_rate(noise, placement.rate[lane], mission.luck, area, now)
        batch.extras[block, area].estimate[lane] = estimate
    placement.rate[lane] = randomness.true_rate(noise, batch.rates[mission.site, area], mission.luck, area, now)
    placement.lifetime[lane] = 1.0 / placement.rate[lane]


@inlined
def opportunity_cost(batch: Batch, block: int) -> float:
    """Return q (Eq. 3) for each lane."""
    rules = rules_of(batch, block)
    areas = batch.areas[block]
    placement, traits = area_facts(batch, block)
    cost = 0.0
    for area in range(len(areas)):
        age = load(placement[area].rate) * load(areas[area].elapsed)
        cost += load(traits[area].weight) * model.unit_loss(rules, age, load(areas[area].drop))
    return rules.loss_scale * cost
