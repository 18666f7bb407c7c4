"""The shortest lap through given meeting points, in one component of the product."""
