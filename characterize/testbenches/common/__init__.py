"""What several testbenches share: device tables, loop gains, meters and clocks.

It may import `dut`, `results`, and the packages below `testbenches`.
"""
