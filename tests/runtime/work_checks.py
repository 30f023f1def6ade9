"""What must hold for the work that any run reports."""


def assert_plausible(work, partitions):
    assert work.seconds.shape == (partitions + 1,)
    assert work.seconds.min() > 0
    assert work.seconds.max() <= work.critical_path * (1 + 1e-9) <= work.seconds.sum()
