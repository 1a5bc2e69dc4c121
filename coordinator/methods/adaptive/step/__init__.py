"""Minimise the model within the trust region. This inner loop costs no calls.

`sqp` takes the step over continuous variables, as a sequence of the quadratic programs of
`subproblem`. `grid` builds on it for whole numbers and choices. Both take `bounds.StepBounds` and
return a `proposed.ProposedStep`.
"""
