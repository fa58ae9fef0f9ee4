"""A policy as one C header. Each `.h` file here is a part of it, and mirrors the Python module that it names."""
