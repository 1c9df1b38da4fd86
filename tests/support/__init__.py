"""What the tests share: they make all their own media."""
