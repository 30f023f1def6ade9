"""The runtime on Ray. No other part of the package imports Ray."""
