"""Speed, memory and plan quality. Run each from the checkout: python -m benchmarks.NAME."""
