"""The paper's instances, parameter rules and experiments.

Abronin, Gasnikov and Dvinskikh, "Gradient-Free Methods for Stochastic Convex Optimization
with Stochastic Functional Constraints". Labels such as eq:schedule are its LaTeX labels.
"""
