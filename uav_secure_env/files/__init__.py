"""Reading and writing what people save."""
