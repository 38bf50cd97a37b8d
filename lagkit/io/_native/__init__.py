"""The container and the codecs of lagkit's own file format."""
