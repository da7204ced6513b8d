"""Strict loopback stand-ins of the services, shared by the demo, tests and benchmarks."""
