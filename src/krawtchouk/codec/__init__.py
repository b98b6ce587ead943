"""The .krw codec."""
