"""What a run gives.

In: a `Record` of the run. Out: the `Result`, its fields, its files and its report. Start at `result.py`.
"""
