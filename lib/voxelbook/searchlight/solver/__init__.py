"""Compiled solvers for many small support vector machines that share one Gram matrix."""
