"""How much one request may ask for."""

from patterndb.core.errors import InputError

ADDRESS_BYTES = 16_384
BODY_BYTES = 32 * 2**20
POINTS = 250_000  # in one call of `points`
SAMPLES = 1_000_000  # patterns × directions, in one call of `pattern`
PATTERNS = 2_000
#: A request for more than this waits its turn among the slow ones.
QUICK_SAMPLES, QUICK_POINTS = 20_000, 500

BODY_TOO_LARGE = f"The body is larger than the limit of {BODY_BYTES:,} bytes. Send the points in parts."


class RequestTooLarge(InputError):
    """A request past one of the limits."""


def check(count: int, limit: int, noun: str) -> None:
    if count > limit:
        raise RequestTooLarge(
            f"This asks for {count:,} {noun}; the limit of one request is {limit:,}. Ask in parts."
        )
