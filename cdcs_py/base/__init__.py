"""What every layer needs: array arithmetic, limits on size and memory, text, and lazy imports."""
