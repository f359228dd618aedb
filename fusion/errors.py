"""Failures that the command line shows as one line, with no traceback."""


class FusionError(Exception):
    """A failure that the user can act on. The message names the cause and the remedy. Exit status 1."""


class ConfigError(FusionError):
    """A wrong command line or configuration, such as a missing file or column. Exit status 2."""


class Lost(Exception):
    """A process died. The run recovers from its last saved state, so the user never sees this one."""
