"""How ν̃, the width of the capped ℓ1 function, falls to ν."""


class NuSchedule:
    """(37): ν̃ = max(unit · (1 − (k + 1)/K), ν), where k counts DCA steps. The paper's unit is 1."""

    def __init__(self, final: float, steps: int, unit: float = 1.0) -> None:
        self.final, self._steps, self._unit, self._k = final, steps, unit, 0

    @property
    def current(self) -> float:
        return max(self._unit * (1 - (self._k + 1) / self._steps), self.final)

    @property
    def settled(self) -> bool:
        return self.current == self.final

    def advance(self) -> None:
        self._k += 1
