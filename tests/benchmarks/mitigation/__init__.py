"""SQEM beside Mitiq's techniques at equal shots: python -m tests.benchmarks.mitigation"""
