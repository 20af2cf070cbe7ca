"""What is flown: scenarios, and how each episode's world is drawn."""
