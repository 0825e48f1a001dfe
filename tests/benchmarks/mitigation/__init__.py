"""The default beside other tools at equal shots: python -m tests.benchmarks.mitigation"""
