"""What a solver keeps of its last solve. It may save time, and no claim rests on it."""

from typing import Any

from .._basics.cache import Cache
from .._basics.clock import Clock
from .._modelling.reader import Reading, read
from .._modelling.recall import Outdated, RecallingCompiler


class Memory:
    def __init__(self) -> None:
        self._compiler: RecallingCompiler | None = None
        self._cache = Cache()
        self.reading_seconds = 0.0  # of the last reading from the start

    def lend_cache(self, clock: Clock) -> None:
        clock.cache = self._cache = Cache(self._cache, is_kept=True)

    def read(self, model: Any, sparse: Any, price: float, clock: Clock) -> Reading:
        """With the rows of the last reading, if the model has the same ones."""
        compiler, self._compiler = self._compiler, None
        try:
            if compiler is None:
                raise Outdated
            compiler.begin_again(clock)
            reading = read(model, sparse, price, compiler=compiler)
        except Outdated:
            compiler, started = RecallingCompiler(clock), clock.elapsed
            reading = read(model, sparse, price, compiler=compiler)
            self.reading_seconds = clock.elapsed - started
        self._compiler = compiler
        return reading
