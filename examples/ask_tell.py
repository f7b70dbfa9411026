"""Plan laboratory experiments: four run at a time, results come late, and some are lost."""

import numpy as np

import pso_adapters as pso

lab = np.random.default_rng(0)


def measured_yield(temperature, minutes, stirrers):
    """Stands in for the laboratory: a product that forms, and decays when it is too hot."""
    forming = 0.05 * np.exp((temperature - 60) / 15) * min(stirrers, 3) / 3
    decaying = 0.002 * np.exp((temperature - 60) / 8)
    made = (1 - np.exp(-forming * minutes)) * np.exp(-decaying * minutes)
    return 100 * made - 0.1 * minutes - stirrers + lab.normal(0, 0.2)


swarm = pso.Swarm([(20, 120), (5, 180), (1, 6)], "guided", integrality=[False, False, True], rng=0)
running = []
while swarm.nfev < 50:
    running.append(swarm.ask(1))
    if len(running) == 4:
        experiment = running.pop(lab.integers(4))
        if lab.random() > 0.1:
            swarm.tell(experiment, -measured_yield(*experiment.x[0]))

print(f"Best temperature, minutes and stirrers: {swarm.best_x.round(1)}")
print(f"  net yield                 {-swarm.best_fun:.1f}")
