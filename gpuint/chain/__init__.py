"""From an evader and a plan to a Markov chain, and to the arrays that the backends work on."""
