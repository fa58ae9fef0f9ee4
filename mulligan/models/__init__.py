"""The model file format, and the trained models that ship."""
