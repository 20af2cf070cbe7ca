"""PPO settings for RL Baselines3 Zoo: pass `--conf-file uav_secure_agents.zoo`.

This is plain PPO on the raw observation, without the frame that our own recipes use.
"""

from pathlib import Path

from uav_secure_env.files.reading import read_document
from uav_secure_env.registry import REGISTRY
from uav_secure_env.tasks import general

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

_recipe = read_document(Path(__file__).parent / "data" / "recipes" / "ppo-general.toml")
hyperparams[general.ENV_ID] = {  # It scales its own rewards, so nothing is normalised.
    "policy": "MlpPolicy",
    "n_timesteps": _recipe["steps"],
    "n_envs": _recipe["envs"],
    "n_steps": _recipe["rollout"],
    "batch_size": _recipe["batch"],
    "n_epochs": _recipe["epochs"],
    "gamma": _recipe["gamma"],
    "gae_lambda": _recipe["gae_lambda"],
    "learning_rate": f"lin_{_recipe['learning_rate']}",
    "policy_kwargs": f"dict(log_std_init={_recipe['log_std'][0]}, net_arch={_recipe['layers']})",
}
