"""The simulation section of Xu, Zhao, Cai and Hanzo, reproduced."""
