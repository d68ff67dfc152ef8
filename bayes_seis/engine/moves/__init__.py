"""The standard proposals. Each edits the candidate and returns what changed and its log ratio."""
