"""The checker: every claim of a report, from the pair and the certificate alone.

It imports nothing from the rest of the package but the exception that it raises, and it does no
search. docs/proofs.md states and proves the lemma behind each check; the comments name them.
"""
