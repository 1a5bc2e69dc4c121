"""The driver, which runs any method against any simulator and owns budget, journal and progress.

Neither a method nor the driver calls the simulator. Both are generators. The method yields each
batch to the driver, and the driver yields a `CallRequest` for the calls that the journal does
not hold yet. `session.solve` has an oracle answer the request, and an `Optimizer` has the user do
so. Resuming is therefore nothing special: the method runs again from its start, and its batches
are answered from the journal for as far as that reaches. This is called a replay.

From the outside in:

    session           `solve`: opens the journal and the oracle, and answers each request
    lifecycle         `run_to_result`: the checks before the driver starts, and the result after
    driver            spends each grant of budget on a search and then a validation round
    search_loop       the rounds of a search: plan, evaluate, step, record
    validation_round  the last round, on fresh seeds at the points that the search ended with
    rounds            the values of one round, from the journal or else from new calls
    live_calls        requests new calls, and journals their answers as they arrive

What those lean on:

    method_state      a method, with the seeds and the tracker of goals that go with it
    task              builds the problem's method
    replay            the cursor that says which stored round comes next
    budget, grants    how a budget is divided, and what a resumed run is granted
    time_limit        measures the pace, from which a timed run sizes its rounds
    failures          how many failed calls stop the run
    progress          a step's record, and the user's callback
    header            the stored problem, and how a resumed run may differ from it
    simulator_check, warm_start    repeat a few stored calls, and reuse those of another run
    requests          what the driver yields: a batch, and which of its calls are wanted
    workers           how many calls can run at once, and the time spent starting workers
    watch, memory     warn of a call that may hang, and refuse a round too large to hold
    logs, blas        keep what the simulator prints, and hold BLAS to one thread

Three words for a budget: the user's *totals* are the most calls, rounds and time in all. A *grant*
is the journal's record that these were set or raised. Its *allowance* is what that leaves for one
search and its validation round.

One round, in `SearchLoop.run`:

1. The method asks for the round's size, which the time limit decides, and yields its batch.
2. `RoundRunner.answer` finds the round in the journal, or appends it there.
3. `LiveCalls.await_round` requests the missing calls and waits for them. No other place waits for
   a round.
4. The outputs become the columns of the goals. The method is sent them, and yields its iterate.
5. The method yields its next batch or ends. Then the step is journalled, and the callback is told.

Where something new would go:

- A stopping rule that follows from the values, such as convergence, belongs in the method, which
  ends its generator. A replay then stops at the same round by itself.
- A stopping rule that depends on anything else, such as the clock or the user, belongs in
  `SearchLoop.run`. It must journal its decision so that a replay repeats it, as the callback does
  with a `HaltRecord`.
- A backend is a `protocol.Oracle`, which `coordinator.backend.open_oracle` chooses. Nothing in this
  package changes for it.
"""
