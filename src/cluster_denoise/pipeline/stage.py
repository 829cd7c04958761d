"""The interface of a stage."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..filters.base import FilterContext, Needs
from ..filters.track import Track
from ..settings import Settings
from ..type_aliases import Array, Extent


class Setup(NamedTuple):
    """What a stage knows before the first tile."""

    context: FilterContext
    settings: Settings
    #: Of the filter.
    needs: Needs
    #: Whether its blocks come with an earlier pass's estimate.
    has_guide: bool = False


class Stage(ABC):
    """One step of the pipeline, for one channel. Threads share it, so it must not change."""

    #: Along Z, Y and X, how far its result at a pixel depends on other pixels.
    halo: Extent = (0, 0, 0)
    #: Maps that also have values at missing pixels, each given those pixels (colours, n) as stored.
    of_missing: Mapping[str, Callable[[Array], Array]] = {}

    def __init__(self, setup: Setup) -> None:
        self.context, self.noise, self.needs = setup.context, setup.context.noise, setup.needs

    @staticmethod
    @abstractmethod
    def is_needed(setup: Setup) -> bool:
        """Return whether it has anything to do."""

    @abstractmethod
    def run(self, track: Track) -> None:
        """Do its work. Before the filter, that must be right in ``track.box``, and after the filter
        in all of that box but a rim of ``halo``.
        """


#: Stands for the filter in a list of stages.
FILTER = None
Stages = Sequence[type[Stage] | None]
