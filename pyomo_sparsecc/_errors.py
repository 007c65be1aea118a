"""The errors that users meet."""


class ModelError(ValueError):
    """The model holds something that cannot be solved as written. The message names it and the mend."""
