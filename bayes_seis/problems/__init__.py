"""Where physics meets the engine."""
