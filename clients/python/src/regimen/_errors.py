"""What a call to the service can raise."""

from regimen._answers import Json


class RegimenError(Exception):
    """The base of this package's errors."""


class Unreachable(RegimenError):
    """The service did not answer, and the call is safe to repeat."""


class OutcomeUnknown(RegimenError):
    """The request was sent and may have taken effect, so repeating it could do it twice."""


class ApiError(RegimenError):
    """The service refused. `document` is its RFC 9457 problem document."""

    def __init__(self, status: int, document: Json, retry_after: float | None = None) -> None:
        super().__init__(status, document, retry_after)
        self.status = status
        self.document = document
        self.retry_after = retry_after
        self.detail: str = document.get("detail", "")
        self.errors: list[Json] = document.get("errors", [])

    def __str__(self) -> str:
        return f"{self.status}: {self.detail}"


class NoDecision(ApiError):
    """The problem has no decision yet. `detail` says why."""
