"""What every layer needs: errors, array types, settings, progress and compiled kernels."""
