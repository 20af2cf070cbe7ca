"""The parts that the tasks build their simulators from. It knows no observation, reward or env id."""
