"""Bounds on input, far above real use. Each is checked before the work that it would cause."""

MAX_FILE_BYTES = 2**30  # of a file, and of what a compressed file unpacks to
MAX_CELLS = 2**27  # of any table or array in a file
MAX_ENTRIES = 5_000_000  # of one loading matrix
MAX_DIGITS = 100_000  # of one written integer, numerator, denominator or decimal
MAX_EXPONENT = 10_000  # of a written decimal, in absolute value
MAX_TOTAL_DIGITS = 500_000_000  # of one matrix, with its exponents written out
