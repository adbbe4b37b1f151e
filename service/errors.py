"""What the service refuses, apart from the domain's own errors."""

from domain.errors import TiepointError


class NotFoundError(TiepointError):
    """No such network, revision, study, schedule or key."""


class ConflictError(TiepointError):
    """The request is sound, but not in the present state of what it names."""


class StaleRevisionError(TiepointError):
    """The client's copy of a network is not the latest revision."""


class QueueFullError(TiepointError):
    """Too many studies are waiting."""


class UnavailableError(TiepointError):
    """The database is away, or the process is stopping; the same request may work later."""


class SetupError(TiepointError):
    """A setting or a database that Tiepoint cannot start with."""
