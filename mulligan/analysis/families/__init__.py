"""Many instances at once: what each one's few runs borrow from the others."""
