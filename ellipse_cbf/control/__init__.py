"""The filter. `filter.py` is the public class; `robust.py` and `paper.py` are its two ticks."""
