"""The 1-D basis, the plans that apply it along an axis, and their cache."""
