"""Policies and suites that several test files score."""

from uav_secure_agents import Suite
from uav_secure_agents.episodes.target import Target
from uav_secure_env import World


def steady(obs):
    return [obs[3], obs[4], -0.5, 0]


def suite_of(*scenarios):
    return Suite("mine", Target.create(), tuple(map(World.still, scenarios)))
