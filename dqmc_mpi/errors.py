"""The one exception that stands for a user's mistake."""


class InputError(ValueError):
    """Bad input. The message names the key or place, the cause and a remedy."""
