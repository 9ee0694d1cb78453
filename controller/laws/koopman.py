"""The default controller: lifted observables, Markov parameters, ERA, LQR and saturation, all online."""

from ..identification.online import IslandModel
from ..interface import Setup
from ..options import KoopmanOptions, LearningOptions, read
from .adaptive import Adaptive


class Koopman(Adaptive):
    """See docs/explanation/controller.md."""

    def __init__(self, setup: Setup, options: KoopmanOptions | None = None) -> None:
        options = options or read(KoopmanOptions, setup.options)
        super().__init__(setup, options, IslandModel(setup, options))
        self.diagnostics["gamma"] = float(options.gamma)


class Okid(Koopman):
    """Conventional OKID: the same chain on the linear observables alone, with gamma at one half."""

    def __init__(self, setup: Setup) -> None:
        shared = vars(read(LearningOptions, setup.options))
        super().__init__(setup, KoopmanOptions(**shared, power_observables=False, angle_observables=False))
