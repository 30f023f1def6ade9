import subprocess
import sys

import pytest

import fmp_actors as fmp
from fmp_actors.system.memory import require_memory


def test_a_size_beyond_the_floats_is_refused_in_words():
    with pytest.raises(fmp.ResourceError, match=r"It would need over a million PB, .* Ask less\."):
        require_memory(10**400, "It", "Ask less")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
@pytest.mark.slow
def test_a_cap_by_ulimit_counts(limit):
    program = (
        f"import resource; resource.setrlimit(resource.{limit}, (500_000_000,) * 2)\n"
        "from fmp_actors.system.memory import own_memory; print(own_memory())"
    )
    assert 0 < int(subprocess.check_output([sys.executable, "-c", program])) < 500_000_000
