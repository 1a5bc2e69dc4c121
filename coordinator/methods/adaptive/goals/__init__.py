"""Read a search's calls in terms of its goals: the objective and the constraints.

The model fits means. `means` serves goals that are plain means of the simulator's outputs.
`composite` restates any other goal, such as a ratio of means or a quantile, as the mean of a new
output, with the help of `influence`. Both are a `modeller.GoalModeller`, and `factory` picks one.
"""
