"""A history: runs recorded in ordinary use, and the policy that is learned from them."""
