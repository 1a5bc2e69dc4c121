"""Statistics: estimates, confidence intervals and verdicts from the calls at fixed points.

intervals        Student's and Wilson's intervals, and the `Estimate` that carries one
quantiles        a quantile's estimate and interval
estimators       the estimate of any statistic that a goal may use
goal_estimator   the estimate of a goal that is a function of such statistics
goal_samples     every goal's samples at one point
comparison       how much better one point is than another
observations     what the search saw, which a small validation round may miss
validation       intervals and verdicts for all goals at once
round_estimates  rough estimates over a round of the search, to show progress
"""
