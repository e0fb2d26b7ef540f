"""The errors that frftool raises on purpose. Each message is one line that a user can act on."""


class FrftoolError(ValueError):
    """An input could not be read, processed or written."""


class OptionError(FrftoolError):
    """The request makes no sense, whatever the input."""
