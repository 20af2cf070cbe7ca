"""Policies that plan or follow a rule. They act through the environment like any agent."""
