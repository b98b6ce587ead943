"""The choices that the encoder makes within the format. They may change freely."""
