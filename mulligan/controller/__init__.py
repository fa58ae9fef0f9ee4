"""The controller and the policies that it applies."""
