"""Sizes past which input is refused at once. docs/limits.md lists them."""

MAX_UNITS = 100_000
MAX_STATES = 20_000_000
MAX_TRANSITIONS = 200_000_000
MAX_NESTING = 50
MAX_TIMES = 10_000_000
MAX_VARIANTS = 100_000
MAX_RESULT_BYTES = 8 * 2**30
