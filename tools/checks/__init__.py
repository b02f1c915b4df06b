"""The checks that need more than the test suite has: the fuzzer, and installing for other systems."""
