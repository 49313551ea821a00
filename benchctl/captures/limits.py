"""How much a capture may hold, and the words for one that cannot be read."""

from pathlib import Path

from benchctl.errors import InputError

MAX_CHANNELS = 256
MAX_VCD_BITS = 100_000
MAX_VCD_CODE_BYTES = 8
MAX_NAME_LENGTH = 500
MAX_LINE_BYTES = 64 << 10
MAX_METADATA_BYTES = 8 << 20
"""For a header, a settings member or a zip directory."""
MAX_TICK = 1 << 62
MAX_SPAN_S = 50 * 86_400
"""For a file of times, which are kept as picoseconds."""


def damaged(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is damaged: {reason}.", "Save, export or copy it again.")


def not_understood(path: Path, reason: str) -> InputError:
    """For text that benchctl cannot follow. The tool that wrote it may see nothing wrong in it."""
    return InputError(
        f"benchctl cannot read {path}: {reason}.",
        "If the file was edited or cut short, export it again. If it is as its tool wrote it, "
        "export only the display's lines, or choose another format.",
    )


def oversized(path: Path, what: str, limit: int) -> InputError:
    return InputError(
        f"{path} is over the limit of {limit:,} {what}.",
        "Check that it is a capture, and export only the display's lines.",
    )


def no_samples(path: Path) -> InputError:
    return InputError(f"{path} holds no samples.", "Capture again, and save once it has finished.")


def check_channel_count(path: Path, count: int) -> None:
    if count > MAX_CHANNELS:
        raise oversized(path, "channels", MAX_CHANNELS)


def unknown_format(path: Path) -> InputError:
    return InputError(
        f"{path} is in no capture format that benchctl knows.",
        "Save it as .sr, .sal or .dsl, or export VCD, FST or CSV. For raw binary samples, give "
        "--samplerate and --word-size.",
    )
