"""The contract between the engine and a variant."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from . import checks
from .settings import whole
from .state import Proposal, Results, State

Step = Callable[[State], Proposal | None]


@dataclass(frozen=True, kw_only=True)
class Variant(ABC):
    """Frozen settings and a few hooks over whole arrays: the base of every method.

    A subclass gives `move`. What changes during a run belongs in the `State`.

    Parameters
    ----------
    swarm_size : int, optional
        Number of particles. By default the method's own choice.
    """

    swarm_size: int | None = whole(None, 2, checks.MAX_SWARM_SIZE)

    # Defaults that replace the paper's where a run has hundreds of evaluations at most.
    _short_run: ClassVar[dict[str, Any]] = {}
    # The method converges tightly by itself, so a final polish would add nothing.
    _self_polishing: ClassVar[bool] = False
    # Its batches vary in size, so a generation is counted per `swarm_size` results.
    _paced_by_results: ClassVar[bool] = False

    def __new__(cls, *args: Any, **settings: Any) -> Self:
        if unknown := cls._complaint_about(settings):
            raise TypeError(unknown)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if "check" in setting.metadata and not (value is None and setting.default is None):
                value = setting.metadata["check"](setting.name, value)
                object.__setattr__(self, setting.name, value)

    def start(self, state: State) -> None:
        """Set first velocities and fill ``state.memory``. Called once, before any point."""
        return

    def steps(self) -> Sequence[Step]:
        """The batches of one generation, in order. All but the last may return None."""
        return (self.move,)

    @abstractmethod
    def move(self, state: State) -> Proposal:
        """Move the particles and propose the points to evaluate."""

    def _default_size(self, dimension: int) -> int:
        return 40

    def _welcome(self, state: State, results: Results) -> None:
        """Take in points that the variant did not propose."""
        state.adopt(results)

    def _patience(self, state: State) -> float:
        """Results without progress after which a run with no budget has converged."""
        return max((100 + 5 * state.box.dimension) * state.size, state.spent / 4)

    @classmethod
    def _complaint_about(cls, names: Iterable[str]) -> str | None:
        valid = [setting.name for setting in fields(cls)]
        unknown = [name for name in names if name not in valid]
        if not unknown:
            return None
        return (
            f"Unknown setting {', '.join(map(repr, unknown))} for {cls.__name__}. "
            f"Its settings are: {', '.join(valid)}."
        )


@dataclass(frozen=True, kw_only=True)
class HistoryVariant(Variant):
    """A variant whose every proposal follows from the seed and the results so far.

    It proposes any number of points on demand and makes its own start. All results reach
    it through `_welcome`, so a stored run resumes without proposing its points again.
    """

    _paced_by_results = True

    @abstractmethod
    def _suggest(self, state: State, n: int) -> Proposal:
        """Propose between 1 and `n` points."""
