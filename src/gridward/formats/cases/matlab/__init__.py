"""The part of MATLAB that case files use. Nothing in it reaches outside the file."""
