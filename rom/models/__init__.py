"""Reduced operators, filters, deconvolution and closures, all folded into one quadratic model."""
