"""One module for each file format. Each turns a Source into Records."""
