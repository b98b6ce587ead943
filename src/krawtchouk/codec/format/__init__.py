"""What the bits of a .krw stream mean. Stored files depend on it: change it only by version."""
