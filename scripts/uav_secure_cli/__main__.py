"""`python -m uav_secure_cli`."""

from uav_secure_cli.main import main

main()
