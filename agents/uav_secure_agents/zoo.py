"""PPO settings for RL Baselines3 Zoo: pass `--conf-file uav_secure_agents.zoo`.

This is plain PPO on the raw observation, without the frame that our own recipes use.
"""

from uav_secure_env.registry import REGISTRY

hyperparams = {
    env_id: {
        "policy": "MlpPolicy",
        "n_timesteps": 1_000_000,
        "n_envs": 32,
        "n_steps": 250,
        "batch_size": 500,
        "n_epochs": 5,
        "gamma": 0.999,
        "gae_lambda": 0.98,
        "learning_rate": "lin_1e-3",
        "normalize": "dict(norm_obs=False, norm_reward=True)",
        "policy_kwargs": "dict(log_std_init=-1)",
    }
    for env_id in REGISTRY
}
