"""The environments' `render`: a live map of one flight. matplotlib loads on the first frame."""

from collections import defaultdict
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from uav_secure_env.engine.core.simulator import BatchedSimulator
from uav_secure_env.errors import InputError, require_choice

RENDER_MODES = ["human", "rgb_array"]
RENDER_FPS = 30
MAX_RENDERED_ENVS = 1024
"""In `rgb_array` mode, where each env's frame takes 0.9 MB."""
_SIZE_INCHES, _DPI = (6.4, 4.8), 100


class Display:
    """Remembers where each flight of a simulator has been, and draws it on request."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None:
            require_choice("render_mode", mode, RENDER_MODES)
        self._mode = mode
        self._trails: defaultdict[int, dict[int, np.ndarray]] = defaultdict(dict)
        self._map: Any = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy opens a figure of its own."""
        return self.__dict__ | {"_map": None}

    def track(self, simulator: BatchedSimulator, outcomes: np.ndarray) -> None:
        """Note each flight's latest outcome, and in `human` mode show the first flight."""
        slots = simulator.flights["slot"][: 1 if self._mode == "human" else None]
        if len(slots) > MAX_RENDERED_ENVS:
            raise InputError(f"{len(slots):,} envs are over the limit of {MAX_RENDERED_ENVS:,} for rendering")
        for env, slot in enumerate(slots.tolist()):
            if slot == 0:
                self._trails[env].clear()
            self._trails[env].setdefault(slot, outcomes[env : env + 1].copy())
        if self._mode == "human":
            canvas = self._draw(simulator, 0).canvas
            canvas.draw_idle()
            if canvas.required_interactive_framework:
                canvas.start_event_loop(1 / RENDER_FPS)
                canvas.flush_events()

    def frame(self, simulator: BatchedSimulator, env: int) -> np.ndarray | None:
        """One flight's map as (height, width, 3) bytes in `rgb_array` mode, and otherwise None."""
        if self._mode != "rgb_array":
            return None
        if not self._trails[env]:
            raise ResetNeeded("there is nothing to render yet; call reset() first")
        from uav_secure_env.display.map import pixels

        return pixels(self._draw(simulator, env))

    def close(self) -> None:
        """Release the figure."""
        if self._map is not None and self._mode == "human":
            import matplotlib.pyplot as plt

            plt.close(self._map.figure)
        self._map = None

    def _draw(self, simulator: BatchedSimulator, env: int) -> Any:
        from uav_secure_env.display.map import LiveMap
        from uav_secure_env.display.serving import heard_by

        if self._map is None:
            self._map = LiveMap(self._new_figure())
        trail = np.concatenate(list(self._trails[env].values()))
        last = trail[-1]
        caption = (
            f"{max(last['bob_rate'] - last['eve_rate'], 0):.2f} bit/s/Hz,  {1e3 * last['power_w']:.3g} mW,  "
            f"split {last['split']:.2f},  {last['energy_left_j']:.0f} J left"
        )
        path = trail["position_m"]
        if "altitude_m" in (trail.dtype.names or ()):
            path = np.column_stack([path, trail["altitude_m"]])
            caption = f"{last['altitude_m']:.0f} m,  {caption}"
        world = simulator.world(env)
        bobs = [heard_by(trail["bob"], trail["power_w"])[1:]] if len(world.scenario.bobs_m) > 1 else []
        if bobs and len(trail) > 1:
            caption = f"Bob {last['bob']},  {caption}"
        self._map.show(world, {"UAV": path}, len(trail) - 1, caption, bobs)
        return self._map.figure

    def _new_figure(self) -> Any:
        from uav_secure_env.display.map import new_figure

        if self._mode == "rgb_array":
            return new_figure(_SIZE_INCHES, _DPI, layout=None)
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=_SIZE_INCHES, dpi=_DPI)
        if figure.canvas.required_interactive_framework:
            figure.show()
        return figure
