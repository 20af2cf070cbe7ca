"""The algorithm of Xu, Zhao, Cai and Hanzo. docs/paper.md maps each part of it to its function."""
