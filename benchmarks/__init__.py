"""Speed and memory, measured against peers: ``python -m benchmarks [NAME...]``."""
