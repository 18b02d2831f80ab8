"""The filter: one module for each stage of the pipeline in `filter`."""
