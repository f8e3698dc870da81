"""Who travels: evaders, trip tables, matrices and observed routes."""
