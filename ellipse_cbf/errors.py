"""The exceptions that the package raises."""


class EllipseCbfError(Exception):
    """Base of every error whose message is meant for the user."""


class FleetError(EllipseCbfError, ValueError):
    """A fleet or map file that cannot be used."""


class InputError(EllipseCbfError, ValueError):
    """An argument of the wrong shape or value."""
