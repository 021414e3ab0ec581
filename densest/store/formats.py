"""Records that earlier releases stored, in today's terms. Their files stay as they are."""

from typing import Any

LAST_RESORT = "as no unbiased method applies"


def upgraded(record: dict[str, Any]) -> dict[str, Any]:
    """Format 1 may say only in a choice's description that it was a last resort."""
    choices = [{"last_resort": LAST_RESORT in choice["description"]} | choice for choice in record["choices"]]
    return record | {"choices": choices}
