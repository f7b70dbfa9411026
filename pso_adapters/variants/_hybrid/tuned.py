"""The numbers that steer `hybrid`. Those without a reason were tuned on half of BBOB, CEC 2011
and NIST's fits; see docs/benchmarks-hybrid.md."""

from collections.abc import Callable
from typing import NamedTuple


class Kind(NamedTuple):
    """A kind of search."""

    # It runs if all these switches are on.
    switches: tuple[str, ...]
    # Its share of the evaluations before it has gained anything, by the number of variables.
    share: Callable[[int], float]
    # Evaluations per variable that count as spent at first, which delays its first turn.
    delay: int = 0
    # How much closing in on the record counts, beside setting it.
    nearing: float = 1.0

    @property
    def descends(self) -> bool:
        return "local" in self.switches


KINDS = {
    "multistart": Kind(("local", "multistart"), lambda n: 0.3),
    # The more variables, the less a hop finds for what it costs.
    "hop": Kind(("local", "hops"), lambda n: 0.6 * min(5 / n, 1) ** 0.5, 20),
    # A covariance takes longer to learn, and nothing else finds the trend of a rugged function.
    # Beyond 20 variables it seldom pays. It nears the record whether or not it will pass it.
    "wide": Kind(("gaussian",), lambda n: min(max(0.15 * n, 1), 60 / n), nearing=0.65),
    "narrow": Kind(("gaussian",), lambda n: 0.1),
    "particles": Kind(("differential",), lambda n: max(4 / max(n, 2), 0.8)),
    "axes": Kind(("partition",), lambda n: 0.05, 40),
    "exchange": Kind(("partition", "exchange"), lambda n: 0.35, 20),
}

# A kind that has just set the record gets this many shares more, and one closing in on it a part.
BONUS = 4
# Gains count while they lie in this last part of the run.
MEMORY = 0.4
# A turn that ends behind its rival multiplies its kind's share by this, at most twice in a row.
DEMOTION = 0.3
# Hops get this many times their share among integers, which no descent can move.
INTEGER_HOPS = 3
# Under noise, Gaussians get this many times their share and least batch, since they average.
NOISE = 3
# A swarm then keeps this part of its particles to the end, since a few would rank by luck.
KEPT_UNDER_NOISE = 0.25
# Axes get this many times their share if the objective is a sum of terms in one variable each.
ADDITIVE = 10
# A run that stops by itself gives random starts up to this many times more while they agree.
AGREEING = 80
# A descent that holds the record goes first for this part of the budget, or of 3000 evaluations
# per variable. Its kind may run up this part of that as a debt.
URGENCY, DEBT = 0.15, 0.6
# From this many workers per variable, every descent widens its steps, and not only the leader.
WIDE_DESCENTS = 3
# Populations are at least this part of the workers.
POPULATION_PER_WORKER = 0.5

# The part of the hops that are differential steps among minima.
DIFFERENTIAL_HOPS = 0.6
# The first spread of a wide Gaussian, as a share of the box.
WIDE_SPREAD = 0.15
# It is sized to converge on the evaluations that are left, divided by this.
WIDE_DIVISOR = 2.4
# The swarm: particles per variable at most, and evaluations of the budget per particle.
PARTICLES_PER_VARIABLE, BUDGET_PER_PARTICLE = 18, 400
# The particles that are left at its end.
LAST_SWARM_SIZE = 6

# Random starts that must end at the record: a better minimum whose basin is as wide is then
# missed once in 128. Every eighth that ends elsewhere asks for one more.
HITS, MISSES_PER_HIT = 7, 8


def least_urgency(n: int) -> int:
    """However small the budget, enough to follow a curved valley or to meet some walls."""
    return max(min(n * (80 + 4 * n), 2000), 10 * n)


def probe_delay(n: int) -> int:
    """The opening descent's evaluations before the probe: enough to finish an easy bowl."""
    return 10 * (n + 1)


def closing_reserve(n: int, budget: float) -> float:
    """The last evaluations of the budget, in which a descent from the record goes first."""
    return min(budget / 30, 50 * (n + 1))


def patience(n: int) -> float:
    """Short of `HITS`, a run ends after this many evaluations without progress."""
    return min(400 * n**4, max(2200 * n * min(max(n / 5, 1), 1.6), 5400))
