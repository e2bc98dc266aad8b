"""Getting alerts to people: one small module for each kind of destination."""
