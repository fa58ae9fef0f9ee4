"""From a trace and a horizon to a named feature vector."""
