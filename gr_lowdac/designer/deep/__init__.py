"""`effort = "deep"`: a soft solution, rounded in time order. Later instants mend earlier ones.

soft.py finds the solution, cost.py and lookahead.py say what an error costs, tabu.py rounds one
instant, shaper.py walks through the buffer, and control.py sets the loop and keeps it stable.
"""
