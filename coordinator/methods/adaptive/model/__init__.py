"""From calls to one Bayesian polynomial for each output.

`fitting.fit_outputs` turns a sample set into a `fit.Fit`, and `model.build_model` turns that into
the `model.Model` on which a step is taken. Both are frozen values.

On the way, `points` places the calls in the local coordinates of a `frame`, and `rows` makes them
the rows of a regression on the `terms` of a `polynomial`. `regression` and `log_odds` learn the
coefficients and the variances, by way of `posterior`, and `carry_over` hands those variances on to
the next round. `walls` and `edge` deal with outputs that no polynomial follows.
"""
