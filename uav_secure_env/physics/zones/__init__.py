"""No-fly zones and towers: their shape, and the shortest ways round them."""
