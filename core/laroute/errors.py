"""The errors that laroute raises on purpose."""


class LarouteError(Exception):
    """Base class. The message names the cause and is fit to show to a user."""


class InputError(LarouteError, ValueError):
    """An instance, a solution or a file cannot be used."""


class ConfigError(LarouteError, ValueError):
    """A setting, or a combination of settings, cannot be used."""


class PluginError(LarouteError):
    """A plugin failed to load, raised, or broke its contract. The message names it."""
