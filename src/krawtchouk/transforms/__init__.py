"""The 1-D basis, the routines that apply it along an axis, and all that is built on them."""
