"""Questions other than which plan is best: rankings, a suitable lam, and sampled routes."""
