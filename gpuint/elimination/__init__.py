"""Sparse Gaussian elimination of ``I - M``, for substochastic matrices ``M`` that share one pattern.

| module                    | holds                                                             | needs Numba |
|---------------------------|-------------------------------------------------------------------|-------------|
| ``matrix``                | the matrices, and what every factorisation offers                 |             |
| ``pattern``               | the pattern and its fill-reducing ordering                        |             |
| ``tree``, ``symbolic``    | the elimination tree; its supernodes and their fronts             | yes         |
| ``frontal``, ``factor``   | multifrontal elimination, of one matrix or one in each SIMD lane  | yes         |
| ``labels``                | any entry of the inverse, as a short dot product                  | yes         |
| ``acyclic``               | matrices that are triangular in some order                        | yes         |
| ``superlu``, ``rounds``   | elimination with SciPy alone                                      |             |
| ``iterative``             | BiCGSTAB, where elimination fills in too much                     |             |
"""
