"""The exceptions of the public interface."""


class InputError(ValueError):
    """An argument or a file cannot be used; the message names the cause."""


class CertificateError(ValueError):
    """A report makes a claim that its certificate does not prove."""


class Undecided(RuntimeError):
    """Neither answer to a yes-or-no question could be proved."""


class WorkerLost(RuntimeError):
    """A worker process or the cluster went away, and its work could not be redone."""


class MissingExtra(ImportError):
    """An optional dependency is needed and is not installed."""

    def __init__(self, purpose: str, extra: str) -> None:
        super().__init__(f"{purpose} needs the '{extra}' extra: pip install \"cpident[{extra}]\"")
