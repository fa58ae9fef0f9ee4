"""From recorded runs to a model: fitting each policy, comparing them on unseen instances, and choosing one."""
