"""What real hardware would suffer in silence, the simulated bench reports."""

from benchctl.errors import BenchError


def misuse(what: str) -> BenchError:
    return BenchError(
        f"The simulated bench was misused: {what}.",
        "This is a bug in the driver. Please report it.",
    )
