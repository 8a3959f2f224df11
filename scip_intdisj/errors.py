"""The errors that the package raises on purpose. Each message names the cause."""


class IntdisjError(Exception):
    """Base class of every error below."""


class InputError(IntdisjError, ValueError):
    """An argument cannot be used: a wrong shape, NaN, a set that is not convex, a missing bound."""


class AssumptionError(InputError):
    """A theorem's assumption fails on this cone and set. `ray` is the offending ray, if there is one."""

    def __init__(self, message: str, ray: int | None = None) -> None:
        super().__init__(message)
        self.ray = ray


class FileError(InputError):
    """A file cannot be read or written. The message names the file and, where known, the line."""

    def __init__(self, path: object, cause: str, line: int | None = None) -> None:
        super().__init__(path, cause, line)
        self.path, self.cause, self.line = str(path), cause, line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"


class UsageError(IntdisjError, RuntimeError):
    """A call came at the wrong time in the life of a model."""


class BridgeError(IntdisjError, RuntimeError):
    """SCIP's C library cannot be used safely, or one of its functions failed."""


class InvalidCutError(IntdisjError):
    """A cut, a bound or a branching removes the known feasible solution given for debugging."""


class FileWarning(UserWarning):
    """A file was read, in a way that its author may not have meant."""
