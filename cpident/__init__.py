"""Exact identifiability of matrix CP-factor models, with certificates that anyone can check."""

from cpident import examples, plots
from cpident.api import certify, groebner_basis, in_real_radical, minors, reduce, verify
from cpident.errors import CertificateError, InputError, Undecided
from cpident.inputs.files import read_pair
from cpident.report.model import Region, Report, Verdict

__version__ = "0.1.0"

__all__ = [
    "CertificateError",
    "InputError",
    "Region",
    "Report",
    "Undecided",
    "Verdict",
    "certify",
    "examples",
    "groebner_basis",
    "in_real_radical",
    "minors",
    "plots",
    "read_pair",
    "reduce",
    "verify",
]
