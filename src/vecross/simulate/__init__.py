"""One simulated trial.

`design.py` describes it, from Python or from a plan's file. `trials.py` enrols and follows its
participants, with numbers from `streams.py`, and asks `events.py` when each becomes a case.
"""
