"""What the sizes (p, q, d) alone decide. docs/examples.md has the proofs."""


def generic_limit(p: int, q: int) -> int:
    """The largest d at which almost every p x d, q x d pair is identifiable."""
    return 1 if min(p, q) == 1 else max((p - 1) * (q - 1), p, q)


def square_order(p: int, q: int) -> int:
    """The d at which each J_l is square. Above it no pair is in the interior."""
    return (p - 1) * (q - 1) + 1


def absolute_limit(p: int, q: int) -> int:
    """A d above which no pair is identifiable."""
    return max(p * q - max(p, q), 1)
