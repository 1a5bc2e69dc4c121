"""What a smooth model cannot follow, and the words that these files use for it.

plateau   A place where moving a variable changes no output.
leap      A move to a probe that fell off a plateau, where no slope leads.
jump      A wide gap in the costs. Calls above it paid the simulator's own penalty, such as 1e9
          for a bad design. That is not the merit function's penalty on a violation.
wall      A place where the objective rises steeply but smoothly. See `model/walls.py`.
hazard    A large extra cost, called a loss, or a failure, that strikes at random near an edge.
baseline  The cost of a call that no such loss struck.
outage    A spell in which every call fails, wherever it is.
"""
