"""From a method's name to its variant."""

from dataclasses import fields, replace
from typing import Any

from ..engine import checks
from ..engine.variant import Variant
from ._aggregation import Aggregation
from ._aging import Aging
from ._clpso import CLPSO
from ._cooperative import Cooperative
from ._fips import FIPS
from ._guided import Guided
from ._hybrid import Hybrid
from ._mortal import Mortal
from ._standard import Standard
from ._stop_go import MixedStopGo, StopGo, VBRStopGo
from ._time_varying import TVAC, TVW
from ._vbr import VBR

VARIANTS: dict[str, type[Variant]] = {
    "standard": Standard,
    "tvw": TVW,
    "tvac": TVAC,
    "aging": Aging,
    "mortal": Mortal,
    "cooperative": Cooperative,
    "aggregation": Aggregation,
    "vbr": VBR,
    "stop_go": StopGo,
    "mixed_stop_go": MixedStopGo,
    "vbr_stop_go": VBRStopGo,
    "clpso": CLPSO,
    "fips": FIPS,
    "hybrid": Hybrid,
    "guided": Guided,
}
METHOD_NAMES = (*VARIANTS, "auto")
Method = str | Variant


def check_method(method: Method) -> None:
    """Refuse anything but a known name or a configured variant."""
    if isinstance(method, type) and issubclass(method, Variant):
        raise TypeError(f"method must be an instance: write {method.__name__}() with brackets.")
    if not isinstance(method, Variant):
        checks.choice("method", method, METHOD_NAMES)


def choose(method: Method, budget: int | None, dimension: int) -> Variant:
    """The variant that `method` stands for in a run of `budget` evaluations."""
    check_method(method)
    if isinstance(method, Variant):
        return method
    if method == "auto":
        is_small = (
            budget is not None and budget <= min(20 * dimension + 20, 200) and dimension <= 50
        )
        method = "guided" if is_small else "hybrid"
    return VARIANTS[method]()


def choose_for_tuning(method: Method, swarm_size: int) -> Variant:
    """The variant for a run of few, costly evaluations: a small swarm with short periods."""
    variant = choose(method, 1, 1)
    if isinstance(method, str):
        variant = replace(variant, **variant._short_run)
    return replace(
        variant, swarm_size=variant.swarm_size or min(swarm_size, variant._default_size(1))
    )


def unknown_settings(variant: Variant, settings: dict[str, Any]) -> list[str]:
    """The names in `settings` that `variant` does not have."""
    return [name for name in settings if name not in {field.name for field in fields(variant)}]


def configure(variant: Variant, settings: dict[str, Any]) -> Variant:
    """A copy of `variant` with some settings changed."""
    if complaint := variant._complaint_about(settings):
        raise ValueError(complaint)
    return replace(variant, **settings) if settings else variant
