"""Surface waves in a stack of uniform layers."""
