"""Speed and memory, as ratios measured in one run: `make bench`, or `python -m benchmarks NAME...`."""
