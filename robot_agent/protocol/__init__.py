"""The robot as a state machine without I/O.

The paper's Algorithm 1 is in `schedule`, Algorithm 2 in `meeting` and Algorithm 3 in `rounds`.
"""
