import numpy as np
import pytest

from tests.cli.fields import moments_by_name
from tests.oracle import assert_close


@pytest.fixture
def smoothed(fmp_command):
    """Runs `fmp smooth`, holds its table against the given one, and returns its summary."""

    def check(truth, *arguments):
        status, output, summary = fmp_command("smooth", *arguments)
        assert status == 0, summary
        found = moments_by_name(output)
        assert list(found) == truth[0]
        for column, true in zip(np.array(list(found.values())).T, truth[1:], strict=True):
            assert_close(column, true)
        return summary

    return check


@pytest.fixture
def refused(fmp_command):
    """Runs `fmp`, which must refuse its input and print no table, and returns the message."""

    def check(*arguments):
        status, output, message = fmp_command(*arguments)
        assert (status, output) == (2, ""), message
        return message

    return check
