"""The errors that users meet."""


class ModelError(ValueError):
    """A `ValueError` for something in a model that cannot be taken as written. The message names it and a fix."""
