"""At a meeting point: whom to wait for, and where to meet next time (Algorithm 2, in `point_choice`)."""
