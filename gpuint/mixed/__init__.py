"""Mixed plans: how often to staff each place, and a roster that does so."""
