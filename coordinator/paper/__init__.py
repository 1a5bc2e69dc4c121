"""The paper's parameter rules, and its experiments. Its methods are in `coordinator.methods`.

Abronin, Gasnikov and Dvinskikh, "Gradient-Free Methods for Stochastic Convex Optimization
with Stochastic Functional Constraints". Labels such as eq:schedule are its LaTeX labels.

    planning      `plan`: from an accuracy and a problem's constants to runs with a guarantee.
    keywords      The types of `plan`'s keywords.
    constants     Those constants, and what the theorems derive from them.
    rules         The corollaries' parameters, counts and bound for one run of each method.
    lower_bounds  What any method needs.
    from_problem  Constants that can be read off a problem, or measured by a pilot.

    reproduce     Runs the experiments, and writes their tables and figures.
    instances     The two test problems.
    experiments   The runs behind the results table and the restart study.
    diagnostics   The two Monte Carlo checks.
    figures       The plots.
"""
