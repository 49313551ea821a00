"""How awkward one simulated bench is. What the bench file leaves out is drawn from its seed."""

import random
from dataclasses import dataclass, fields, replace

from benchctl.bench.settings import Simulation


@dataclass(frozen=True)
class Conditions:
    """The keys of [simulation] that vary by seed. These defaults are those of seed 0."""

    line_pf: float = 30
    analyzer_ppm: float = 25
    chatter: float = 0
    status_follows: bool = True


def conditions_of(simulation: Simulation) -> Conditions:
    drawn = Conditions()
    if simulation.seed:
        chance = random.Random(f"conditions {simulation.seed}")
        drawn = Conditions(
            line_pf=chance.uniform(20, 50),
            analyzer_ppm=0 if chance.random() < 0.1 else chance.uniform(-100, 100),
            chatter=chance.choice((0, 0.01, 0.2)),
            status_follows=chance.random() < 0.75,
        )
    given = {field.name: getattr(simulation, field.name) for field in fields(Conditions)}
    return replace(drawn, **{key: value for key, value in given.items() if value is not None})
