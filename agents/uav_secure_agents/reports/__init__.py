"""A comparison as tables, files and a page. Users' names stay text in all of them."""
