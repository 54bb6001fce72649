"""Real kernels for tests: see dumps/kernel, and docs/kernels.md for the list of dumps."""
import pytest

from kernel import KERNELS, Guest
from support import SLABINFO, SLABTOP

IN_CI = ("6.1", "6.12")


def case(kernel, *rest, in_ci=True):
    """A test's parameters, marked with the level that has this kernel."""
    mark = pytest.mark.guest if in_ci and kernel in IN_CI else pytest.mark.kernels
    return pytest.param(kernel, *rest, marks=mark, id="-".join(map(str, (kernel, *rest))))


def guest_with_product(kernel, *programs, **options):
    """A guest that has slabinfo, slabtop and `programs` under the paths that they have here."""
    return Guest(KERNELS[kernel], programs=[SLABINFO, SLABTOP, *programs], **options)
