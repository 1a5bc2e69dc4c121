"""The result of a run: the points that it ends with, and what is known about each.

While the run goes on:

    goal_tracker   turns the simulator's outputs into goals, and keeps what the result will need
    failure_marks  notices outputs that are too large to be meant
    recent_calls   keeps some of the latest calls
    intermediate   what a callback is told

When it ends:

    candidates     the points that go to the validation round
    judging        what validation showed at one of them
    insight        prices, slopes and slices around an answer
    compose        the record of the whole result, which the journal stores
    round_history  a row for each round
    result         the `Result` that users hold, on the class in `base`
"""
