"""The hyperparameters that are the same in every recipe."""

from typing import NamedTuple


class LearningSettings(NamedTuple):
    """A run does not store these, so a change alters how a stored run resumes."""

    value_loss_weight: float = 5.0
    """PPO's `vf_coef`: the weight of the critic's loss against the actor's."""
    stock_value_loss_weight: float = 0.5
    """The same where rewards are the env's own, and not scaled to returns of 1. It is SB3's default."""
    least_spread: float = 0.1
    """Added to the spread of siblings' advantages, as a share of the mean spread, lest a tiny one be
    magnified.
    """
    ppo_slowdown: float = 0.1
    """After DAgger, PPO refines a good policy, so its learning rate is this share of the recipe's."""
    guided_critic_warmup: float = 0.2
    """The share of that PPO phase in which the actor waits for the critic, which imitation did not train."""
    worst_regret: float = 3.0
    """In nats. A move's regret is capped, since that of an infeasible move is infinite."""
    inverse_temperature: float = 5.0
    """In reciprocal nats. The softmax over moves stands in for the argmax, which has no gradient."""
    replay_critic_warmup: float = 0.15
    """The share of an off-policy run in which a framed actor waits, lest an untrained critic mislead it."""
    polyak_rate: float = 0.02
    """SB3's `tau`: the share of the way that a target network moves in each update."""
    max_gradient_norm: float = 1.0
    """Gradients are clipped to it, so that one odd batch cannot undo the policy."""
    least_scale: float = 1e-6
    """Of an episode's objective, for one in which nothing can be earned."""
    muon_momentum: float = 0.9
    """Nesterov's momentum, which averages over about ten steps."""
    muon_step_size: float = 0.3
    """The RMS of a step over the learning rate. It is about Adam's, so one rate serves both."""


LEARNING = LearningSettings()
