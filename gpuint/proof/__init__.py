"""Proofs for evaders that never stray, by branch and cut.

A *trip* is a source and a target, or one route of an evader that does not react. Its length under a plan is that of its
shortest route, in cost or in risk, and the objective is a weighted sum of a concave function of those lengths.
"""
