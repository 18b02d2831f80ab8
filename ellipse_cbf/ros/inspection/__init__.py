"""Looking at running nodes from outside, for `check --live` and the demo."""
