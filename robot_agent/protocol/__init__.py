"""The agent: a state machine without I/O. `docs/architecture.md` follows one meeting through it.

agent.py, station.py    events in, commands out
phases.py               what a robot can be doing, and what may follow what
controller.py           takes a robot through those phases
state.py                what it saves, in parts that each have one owner
setup/                  before anyone drives. Algorithm 1 is `schedule.py`
meeting/                at a meeting point. Algorithm 2 is `point_choice.py`
round/                  between meetings. Algorithm 3 is `execution.py`
membership/             robots that join, come back, pause, or are refused
data/                   records, orders and gossip
"""
