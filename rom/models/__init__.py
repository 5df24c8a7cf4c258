"""Reduced operators, filters, deconvolution and closures, all folded into one quadratic model."""

from rom.models import closures, learned  # noqa: F401  (registers the built-in closures)
