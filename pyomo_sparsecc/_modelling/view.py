"""The one place where the reader learns that a model is to be read other than as it stands."""

from __future__ import annotations

from typing import Any


class View:
    """This one takes the model as it stands. The reader simplifies nothing by a value that a view may change."""

    rewrites = False

    def bounds(self, variable: Any) -> tuple[Any, Any]:
        """Numbers or expressions that are yet to be rewritten, with None for no bound."""
        return variable.lower, variable.upper

    def may_change(self, expression: Any) -> bool:
        """Whether the present value of this number, parameter or bound is not to be relied on."""
        return False

    def keeps_bounds(self, variable: Any) -> bool:
        """Whether the variable is sure to stay within its present bounds."""
        return True

    def rewritten(self, expression: Any) -> Any:
        return expression
