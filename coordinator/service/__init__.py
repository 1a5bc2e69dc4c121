"""The coordinator as a service: a queue of runs over the operator's problem files.

`app` holds the HTTP routes, helped by `events` and `downloads`. A client picks a file from the
`catalogue`, where `offer` describes it, and sends one of the `requests`, whose `changes` are
applied to the problem. The `manager` keeps the queue. Each `run` in it has a stored `state` and,
while it is under way, a `process` of its own.
"""
