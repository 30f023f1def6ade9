"""What the machine and the process offer: CPUs, memory, threads, clocks and the kernel cache."""
