"""Train the shipped policy `ppo-general`: `python scripts/make_ppo_general.py FOLDER [SEED]`.

It is SB3's PPO with `SharedPolicy` on the env's default cities, for about seven minutes of one core.
The validation suite is only watched.
"""

import sys
import time
from importlib.metadata import version

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from uav_secure_agents import NativeVecEnv, evaluate
from uav_secure_agents.policies.general_network import SharedNetworkPolicy
from uav_secure_agents.shared_policy import SharedPolicy
from uav_secure_env.files.writing import ensure_writable

ENV, ENVS, STEPS, CHECKS = "UAVSecureGeneral-v0", 256, 9_000_000, 9
SETTINGS = {
    "n_steps": 30,
    "batch_size": 1920,
    "n_epochs": 2,
    "gamma": 0.97,
    "gae_lambda": 0.85,
    "ent_coef": 0.02,
}
FIRST_LEARNING_RATE = 3e-3


class Validation(BaseCallback):
    """Keeps the learning curve."""

    def __init__(self) -> None:
        super().__init__()
        self.curve: list[dict[str, float | None]] = []
        self._began = time.process_time()

    def _score(self) -> None:
        report = evaluate(SharedNetworkPolicy.of(self.model.policy), suite="users-validation", bound=False)
        point = {"steps": self.num_timesteps, "seconds": round(time.process_time() - self._began, 1)}
        self.curve.append(point | {"secrecy_rate": report.secrecy_rate, "share_of_oracle": report.score})
        print(self.curve[-1], flush=True)

    def _on_step(self) -> bool:
        if self.num_timesteps >= (len(self.curve) + 1) * STEPS / CHECKS:
            self._score()
        return True

    def _on_training_end(self) -> None:
        """One more update follows the last step, so only this point is of the saved network."""
        self._score()


def main(folder: str, seed: str = "0") -> None:
    if any(ensure_writable(folder).iterdir()):
        sys.exit(f"{folder} is not empty; choose another folder")
    torch.set_num_threads(1)
    options: dict = SETTINGS | {"learning_rate": lambda left: FIRST_LEARNING_RATE * left, "seed": int(seed)}
    policy_options = {"log_std_init": -0.7, "optimizer_kwargs": {"fused": True, "eps": 1e-5}}
    model = PPO(SharedPolicy, NativeVecEnv(ENV, ENVS), policy_kwargs=policy_options, device="cpu", **options)
    model.learn(STEPS, validation := Validation())
    about = {
        "command": f"python scripts/make_ppo_general.py FOLDER {seed}",
        "packages": {it: version(it) for it in ("uav-secure", "torch", "stable-baselines3")},
        "curve": validation.curve,
    }
    SharedNetworkPolicy.of(model.policy, about).save(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
