"""Import paths of earlier releases, which programs and pickles still use.

| What changed | Where it is noted |
| --- | --- |
| A module moved, or lost names to others | `MOVED[old module] = "its successor, and then the heirs"` |
| A name changed, or merged with another | `RENAMED[old module][old name] = "new module:new name"` |
| An attribute that pickles hold was renamed | The class is a `RenamedAttributes`, with `OLD_ATTRIBUTES` |

Modules in the old path's own package are written relative to it. In `RENAMED`, ":new name" is in the old
module's successor, a value with no colon is a module, and a dotted name is a field of a record.
A module also answers to its heirs' old names.
"""

import dataclasses
import importlib
import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from types import ModuleType
from typing import Any, ClassVar

_INTO = {
    "paper_model": (
        "problem paths bcd bcd.additions bcd.admm bcd.convex bcd.descent bcd.energy_step bcd.path_model "
        "bcd.power bcd.rate_step bcd.speed_step bcd.stopping newton newton.banded newton.barrier "
        "newton.interior newton.objective newton.step search search.ladder search.restarts search.starts "
        "bound bound.branching bound.cells bound.planar bound.relaxation bound.search"
    ),
    "general_model": "lattice lattice.grid lattice.lanes lattice.sweep",
}
"""The baselines' modules that went into a folder under their own names."""
MOVED = {f"uav_secure_baselines.{it}": f"{folder}.{it}" for folder in _INTO for it in _INTO[folder].split()}
MOVED |= {
    "uav_secure_agents.episodes.target": (
        "episodes.target uav_secure_env.errors uav_secure_env.registry uav_secure_env.task "
        "uav_secure_env.tasks.paper"
    ),
    "uav_secure_agents.episodes.yardsticks": "episodes.reference_values",
    "uav_secure_agents.frame": (
        "policies.level.scene uav_secure_baselines.power.slot uav_secure_env.compiled "
        "uav_secure_env.tasks.paper.observation uav_secure_env.engine.core.scales policies.level.features "
        "policies.level.outputs"
    ),
    "uav_secure_agents.learning.framed": (
        "learning.framed policies.level uav_secure_env.tasks.paper.observation"
    ),
    "uav_secure_agents.learning.guided": (
        "learning.guided policies.level uav_secure_baselines.policies.planners"
    ),
    "uav_secure_agents.learning.loop": "learning.loop uav_secure_baselines.references",
    "uav_secure_agents.learning.sac": "learning.off_policy",
    "uav_secure_agents.network": "policies.network policies.level",
    "uav_secure_agents.policies.level.frame": "policies.level.scene",
    "uav_secure_agents.recipes": (
        "learning.recipes uav_secure_env.task uav_secure_env.registry uav_secure_env.tasks.paper"
    ),
    "uav_secure_agents.reports.page": (
        "reports.page uav_secure_baselines.plans.pictures uav_secure_env.display.map"
    ),
    "uav_secure_agents.reports.tables": (
        "reports.tables scoring.report reports.latex uav_secure_env.display.tables"
    ),
    "uav_secure_agents.runs": "learning.runs",
    "uav_secure_agents.sb3": (
        "sb3 uav_secure_env.engine.core.state uav_secure_env.engine.spatial.state uav_secure_env.task "
        "uav_secure_env.registry uav_secure_env.tasks.paper"
    ),
    "uav_secure_agents.sb3_policy": "policies.sb3_model",
    "uav_secure_agents.scoring.choosing": (
        "scoring.choosing episodes.target uav_secure_env.worlds.ranges uav_secure_env.tasks.paper"
    ),
    "uav_secure_agents.scoring.evaluation": (
        "scoring.evaluation loading scoring.choosing scoring.flying uav_secure_baselines.plans.plan "
        "uav_secure_baselines.policies.base uav_secure_baselines.policies.planners "
        "uav_secure_baselines.policies.rules uav_secure_baselines.references"
    ),
    "uav_secure_agents.suites": (
        "episodes.suites uav_secure_env.task uav_secure_env.registry uav_secure_env.tasks.paper"
    ),
    "uav_secure_agents.sweep.executors": "sweep.executors sweep.job",
    "uav_secure_agents.sweep.job": "sweep.job uav_secure_env.errors",
    "uav_secure_agents.sweep.running": "sweep.running reports.tables uav_secure_env.files.writing",
    "uav_secure_agents.sweep.spec": (
        "sweep.spec uav_secure_env.task uav_secure_env.registry uav_secure_env.tasks.paper"
    ),
    "uav_secure_agents.target": "episodes.target",
    "uav_secure_agents.training": "learning.training learning.recipes",
    "uav_secure_agents.zoo": "zoo uav_secure_env.task uav_secure_env.registry uav_secure_env.tasks.paper",
    "uav_secure_baselines.allocation": "power.allocation paper_model.problem",
    "uav_secure_baselines.bcd.descent": "paper_model.bcd.descent paper_model.problem",
    "uav_secure_baselines.bound.boxes": (
        "general_model.bound.boxes general_model.bound.covering general_model.bound.search"
    ),
    "uav_secure_baselines.bound.search": "paper_model.bound.search solving uav_secure_env.worlds.world",
    "uav_secure_baselines.convex": "paper_model.bcd.convex",
    "uav_secure_baselines.course": "general_model.problem",
    "uav_secure_baselines.fading_power": "paper_model.fading",
    "uav_secure_baselines.general_model.course": "general_model.problem",
    "uav_secure_baselines.general_model.cruising": "general_model.rules.cruising",
    "uav_secure_baselines.general_model.oracle": "general_model.oracle general_model.oracle.search",
    "uav_secure_baselines.general_model.users": "general_model.dual",
    "uav_secure_baselines.general_model.users.bound": "general_model.bound.branching",
    "uav_secure_baselines.general_model.users.course": "general_model.problem",
    "uav_secure_baselines.general_model.users.oracle": "general_model.oracle.search",
    "uav_secure_baselines.lattice.corridor": "general_model.oracle.refiner",
    "uav_secure_baselines.lattice.guide": "general_model.oracle.guide",
    "uav_secure_baselines.lattice.oracle": "general_model.lattice.points general_model.oracle.search",
    "uav_secure_baselines.lattice.prices": "power.multipliers",
    "uav_secure_baselines.newton.interior": (
        "paper_model.newton.interior paper_model.newton.banded paper_model.newton.objective "
        "uav_secure_env.physics.plane paper_model.newton.barrier"
    ),
    "uav_secure_baselines.pictures": "plans.pictures plans.plan uav_secure_env.display.map",
    "uav_secure_baselines.plan": (
        "plans.plan power.slot paper_model.problem uav_secure_env.compiled uav_secure_env.physics.links "
        "uav_secure_env.worlds.world"
    ),
    "uav_secure_baselines.plan_checks": (
        "plans.checks paper_model.paths paper_model.problem uav_secure_env.worlds.world"
    ),
    "uav_secure_baselines.plan_files": "plans.files plans.table",
    "uav_secure_baselines.plan_table": "plans.table uav_secure_env.worlds.fields",
    "uav_secure_baselines.plans.plan": "plans.plan power.rates paper_model.problem",
    "uav_secure_baselines.policies.cruising": "general_model.rules.cruising",
    "uav_secure_baselines.policies.planners": (
        "policies.planners paper_model.fading paper_model.problem paper_model.methods"
    ),
    "uav_secure_baselines.policies.rules": "policies.rules paper_model.paths paper_model.problem",
    "uav_secure_baselines.power.allocation": "power.allocation paper_model.problem",
    "uav_secure_baselines.power.fading": "paper_model.fading",
    "uav_secure_baselines.problem": "paper_model.problem power.slot",
    "uav_secure_baselines.restarts": "paper_model.search.restarts",
    "uav_secure_baselines.slot_power": "power.slot",
    "uav_secure_baselines.solving": (
        "solving paper_model.methods general_model.model models paper_model.problem paper_model.bcd.descent "
        "paper_model.newton.barrier paper_model.newton.interior paper_model.paths "
        "paper_model.search.restarts paper_model.search.starts uav_secure_env.errors "
        "uav_secure_env.physics.links uav_secure_env.worlds.scenario cores"
    ),
    "uav_secure_baselines.starts": "paper_model.search.starts",
    "uav_secure_cli.named_policies": (
        "named_policies uav_secure_agents.scoring.choosing uav_secure_agents.episodes.target "
        "uav_secure_baselines.policies.planners uav_secure_baselines.plans.files uav_secure_baselines"
    ),
    "uav_secure_env": "uav_secure_env task registry tasks.paper",
    "uav_secure_env.drawing": "display.map",
    "uav_secure_env.dynamics": "worlds.dynamics",
    "uav_secure_env.engine.base": "task",
    "uav_secure_env.engine.fleet": "engine.core.simulator engine.spaces engine.core.sizes engine.view",
    "uav_secure_env.engine.fleet_3d": "engine.spatial.simulator",
    "uav_secure_env.engine.fleet_users": "tasks.multi_user.simulator",
    "uav_secure_env.engine.kernel": "tasks.paper.simulator engine.core.actions",
    "uav_secure_env.engine.kernel_3d": "tasks.city.simulator engine.spatial.slot",
    "uav_secure_env.engine.observation": "tasks.paper.observation engine.core.scales",
    "uav_secure_env.engine.observation_3d": "tasks.city.observation engine.spatial.pattern",
    "uav_secure_env.engine.quick_start": "engine.core.fast_reset",
    "uav_secure_env.engine.records": "engine.core.state engine.spatial.state",
    "uav_secure_env.env": (
        "env engine.core.simulator engine.spaces engine.core.sizes engine.view files.settings "
        "engine.core.state engine.spatial.state task registry tasks.paper"
    ),
    "uav_secure_env.files.gain_tables": "files.maps.gain_tables",
    "uav_secure_env.files.geography": (
        "files.maps.geography files.maps.footprints files.maps.polygons files.maps.lengths"
    ),
    "uav_secure_env.fleet": (
        "engine.core.simulator engine.spaces engine.core.sizes engine.view worlds.scenario "
        "engine.core.state engine.spatial.state"
    ),
    "uav_secure_env.kernel": "tasks.paper.simulator engine.level.slot",
    "uav_secure_env.limits": "physics.limits",
    "uav_secure_env.observation": "tasks.paper.observation engine.core.scales",
    "uav_secure_env.physics": "physics compiled physics.plane physics.links",
    "uav_secure_env.plane": "physics.plane",
    "uav_secure_env.ranges": "worlds.ranges",
    "uav_secure_env.reading": "files.reading",
    "uav_secure_env.rendering": "display.window",
    "uav_secure_env.scenario": (
        "worlds.scenario errors files.reading files.settings worlds.models worlds.checks worlds.fields "
        "worlds.presets"
    ),
    "uav_secure_env.settings": "files.settings",
    "uav_secure_env.stamps": "files.stamps",
    "uav_secure_env.state": "engine.core.state engine.spatial.state",
    "uav_secure_env.tasks": "tasks task registry tasks.paper",
    "uav_secure_env.vector": (
        "vector engine.core.simulator engine.spaces engine.core.sizes engine.view engine.core.state "
        "engine.spatial.state task registry tasks.paper"
    ),
    "uav_secure_env.world": "worlds.world",
    "uav_secure_env.worlds.scenario": (
        "worlds.scenario worlds.models worlds.checks worlds.fields worlds.presets"
    ),
    "uav_secure_env.worlds.tasks": "task registry tasks.paper",
    "uav_secure_env.writing": "files.writing",
}
RENAMED: dict[str, dict[str, str]] = {
    "uav_secure_agents.episodes.yardsticks": {
        "YARDSTICKS_FOLDER": ":REFERENCE_FOLDER",
        "YARDSTICKS_VERSION": ":REFERENCE_VERSION",
        "yardstick": ":reference_values",
    },
    "uav_secure_agents.learning.framed": {"frame": "policies.level.scene"},
    "uav_secure_agents.learning.guided": {"frame": "policies.level.scene"},
    "uav_secure_agents.learning.teachers": {"Replanner": ":ReplanningTeacher"},
    "uav_secure_agents.network": {
        "frame": "policies.level.scene",
        "observation": "uav_secure_env.tasks.paper.observation",
    },
    "uav_secure_agents.policies.city.outputs": {
        "Move": ":CandidateMove",
        "Terms": ":MoveCriteria",
        "ends_and_levels": ":ends_and_water_levels",
    },
    "uav_secure_agents.policies.city.scene": {"Scene": ":CityScene", "floor_at": ":ngr_at"},
    "uav_secure_agents.policies.frames": {"Frame": ":EncoderDecoder"},
    "uav_secure_agents.policies.level.frame": {"Scene": ":LevelScene"},
    "uav_secure_agents.policies.level.priced": {
        "LOG_PRICE": ":LOG_MULTIPLIER",
        "prospects": ":approach_features",
    },
    "uav_secure_agents.policies.sb3_model": {"unnormalised_doubt": ":unnormalised_warning"},
    "uav_secure_agents.scoring.flying": {"Flight": ":FlownEpisode"},
    "uav_secure_agents.sweep.executors": {"Placed": "sweep.spec:PlacedJob"},
    "uav_secure_agents.sweep.running": {"Placed": "sweep.spec:PlacedJob"},
    "uav_secure_agents.sweep.spec": {"Placed": ":PlacedJob"},
    "uav_secure_baselines.allocation": {"floors": "paper_model.problem:noise_to_gain_along"},
    "uav_secure_baselines.bcd.additions": {
        "Additions": ":BcdAccelerator",
        "PATIENCE": ":BCD.patience",
        "SLOW": ":BCD.stalled_gain",
    },
    "uav_secure_baselines.bcd.admm": {
        "EnergyWork": ":EnergyWorkspace",
        "GIVE": ":POINT_SHARE",
        "PathModel": ":PathSurrogate",
        "State": ":AdmmState",
        "Ties": ":Couplings",
        "against_one_eve": ":prox_one_eve",
        "best_path": ":solve_by_admm",
        "cold_state": ":initial_state",
        "energy_work": ":energy_workspace",
        "finer_state": ":interpolated_state",
        "keep_energy": ":project_onto_energy_budget",
        "mend_for_other_eves": ":correct_for_other_eves",
        "pull_together": ":project_onto_speed_limit",
    },
    "uav_secure_baselines.bcd.convex": {"ConvexSolverSteps": ":CvxpySolvers"},
    "uav_secure_baselines.bcd.descent": {
        "ClosedFormSteps": ":ClosedFormSolvers",
        "MAX_ITERATIONS": ":BCD.max_iterations",
        "PathModel": ":PathSurrogate",
        "PowerModel": ":PowerSurrogate",
        "Steps": ":BlockSolvers",
        "descend": ":block_coordinate_descent",
        "evaluated": "paper_model.problem:evaluate",
        "is_pinned": ":must_fly_straight",
        "path_model": ":path_surrogate",
        "power_model": ":power_surrogate",
    },
    "uav_secure_baselines.bcd.energy_step": {
        "EnergyWork": ":EnergyWorkspace",
        "energy_work": ":energy_workspace",
        "keep_energy": ":project_onto_energy_budget",
    },
    "uav_secure_baselines.bcd.path_model": {
        "PathModel": ":PathSurrogate",
        "eve_floor": ":eve_noise_to_gain",
        "floors": ":noise_to_gain_along",
        "path_model": ":path_surrogate",
    },
    "uav_secure_baselines.bcd.power": {
        "PowerModel": ":PowerSurrogate",
        "floors": ":noise_to_gain_along",
        "power_model": ":power_surrogate",
    },
    "uav_secure_baselines.bcd.rate_step": {
        "PathModel": ":PathSurrogate",
        "against_all_eves": ":prox_all_eves",
        "against_one_eve": ":prox_one_eve",
        "mend_for_other_eves": ":correct_for_other_eves",
    },
    "uav_secure_baselines.bcd.speed_step": {
        "GIVE": ":POINT_SHARE",
        "pull_together": ":project_onto_speed_limit",
    },
    "uav_secure_baselines.bound.boxes": {
        "Swept": "general_model.lattice.sweeper:ForwardPass",
        "lowest_sweep": "general_model.dual.search:MultiplierSearch.minimize",
        "survivors": "general_model.lattice.sweeper:Sweeper.survivors",
        "swept": "general_model.lattice.sweeper:Sweeper.forward",
    },
    "uav_secure_baselines.bound.branching": {"branched_bound": ":branch_and_bound", "halves": ":branch"},
    "uav_secure_baselines.bound.cells": {
        "SECTORS": ":RELAXATION.sectors",
        "Slot": ":SlotTerm",
        "bob_floor": ":bob_noise_to_gain",
        "eve_floor": ":eve_noise_to_gain",
        "most_curvature": ":curvature_bound",
        "priced_value": ":slot_lagrangian",
        "ring_ceiling": ":ring_bound",
    },
    "uav_secure_baselines.bound.planar": {
        "Chain": ":ChainRelaxation",
        "Grid": ":ShiftGrid",
        "Narrowed": ":PlanarSweep",
        "charge": ":move_cost",
        "corner_ceilings": ":corner_bounds",
    },
    "uav_secure_baselines.bound.relaxation": {
        "Slot": ":SlotTerm",
        "bob_floor": ":bob_noise_to_gain",
        "priced_value": ":slot_lagrangian",
        "ring_ceiling": ":ring_bound",
        "slot_at": ":slot_term",
        "value_on_path": ":lagrangian_on_path",
    },
    "uav_secure_baselines.bound.search": {"ascend_from_all": ":multistart_newton"},
    "uav_secure_baselines.convex": {
        "ConvexSolverSteps": ":CvxpySolvers",
        "PathModel": ":PathSurrogate",
        "PowerModel": ":PowerSurrogate",
    },
    "uav_secure_baselines.course": {"Course": ":ProblemInstance", "Floors": ":NoiseToGain"},
    "uav_secure_baselines.fading_power": {
        "bob_floor": ":bob_noise_to_gain",
        "eve_floor": ":eve_noise_to_gain",
    },
    "uav_secure_baselines.general_model.course": {"Course": ":ProblemInstance"},
    "uav_secure_baselines.general_model.model": {
        "_Replanner": ":StillReplanner",
        "_Searches": "general_model.former:FormerSearches",
    },
    "uav_secure_baselines.general_model.users.bound": {"shared_bound": ":branched_bound"},
    "uav_secure_baselines.general_model.users.course": {"SharedCourse": ":ProblemInstance"},
    "uav_secure_baselines.general_model.users.oracle": {
        "best_shared_flight": ":best_flight",
        "best_shared_tour": "general_model.rules.tours:best_tour",
    },
    "uav_secure_baselines.lattice.grid": {"Sweeper": "general_model.lattice.sweeper:Sweeper"},
    "uav_secure_baselines.lattice.oracle": {
        "Size": ":LatticeSize",
        "search_prices": "general_model.dual.search:MultiplierSearch.minimize",
    },
    "uav_secure_baselines.lattice.prices": {
        "PriceSearch": "general_model.dual.search:MultiplierSearch",
        "Prices": ":Multipliers",
        "priced_values": ":slot_lagrangians",
    },
    "uav_secure_baselines.model": {"Found": ":SolverResult"},
    "uav_secure_baselines.newton.banded": {
        "Sym": ":Sym2x2",
        "Syms": ":Sym2x2Array",
        "empty_syms": ":empty_blocks",
    },
    "uav_secure_baselines.newton.barrier": {
        "Barrier": ":BarrierState",
        "COLD": ":NEWTON.cold_barrier",
        "WARM": ":NEWTON.warm_barrier",
        "after_step": ":update_barrier",
    },
    "uav_secure_baselines.newton.interior": {
        "COLD": "paper_model.newton.barrier:NEWTON.cold_barrier",
        "MAX_ITERATIONS": ":NEWTON.max_iterations",
        "Syms": "paper_model.newton.banded:Sym2x2Array",
        "WARM": "paper_model.newton.barrier:NEWTON.warm_barrier",
        "ascend": ":interior_point",
        "empty_syms": "paper_model.newton.banded:empty_blocks",
        "is_pinned": ":must_fly_straight",
    },
    "uav_secure_baselines.newton.objective": {
        "Sym": ":Sym2x2",
        "Syms": ":Sym2x2Array",
        "bob_floor": ":bob_noise_to_gain",
        "eve_floor": ":eve_noise_to_gain",
    },
    "uav_secure_baselines.newton.step": {"Limits": ":PathConstraints", "measure": ":compute_slacks"},
    "uav_secure_baselines.paper.experiments": {
        "ClosedFormSteps": ":ClosedFormSolvers",
        "path_model": ":path_surrogate",
    },
    "uav_secure_baselines.paths": {"is_pinned": ":must_fly_straight", "via": ":fly_hover_fly"},
    "uav_secure_baselines.plan": {"floors": "paper_model.problem:noise_to_gain_along"},
    "uav_secure_baselines.plans.claims": {"doubted_figures": ":figure_warnings"},
    "uav_secure_baselines.plans.plan": {"rates_on_floors": "power.rates:secrecy_rates"},
    "uav_secure_baselines.policies.rules": {
        "floors": "paper_model.problem:noise_to_gain_along",
        "via": "paper_model.paths:fly_hover_fly",
    },
    "uav_secure_baselines.power.allocation": {"allocate_on_floors": ":allocate_power"},
    "uav_secure_baselines.power.fading": {
        "best_at_price": ":best_power_index",
        "priced_under_fading": ":allocate_under_fading",
    },
    "uav_secure_baselines.power.slot": {"priced_value": ":slot_lagrangian"},
    "uav_secure_baselines.problem": {
        "bob_floor": ":bob_noise_to_gain",
        "evaluated": ":evaluate",
        "eve_floor": ":eve_noise_to_gain",
        "floors": ":noise_to_gain_along",
        "link_floor": ":free_space_ngr",
    },
    "uav_secure_baselines.restarts": {
        "COLD": ":NEWTON.cold_barrier",
        "WARM": ":NEWTON.warm_barrier",
        "ascend": ":interior_point",
        "ascend_from_all": ":multistart_newton",
        "with_nudges": ":iterated_local_search",
    },
    "uav_secure_baselines.search.ladder": {"rungs": ":coarse_to_fine"},
    "uav_secure_baselines.search.restarts": {
        "ascend_from_all": ":multistart_newton",
        "with_nudges": ":iterated_local_search",
    },
    "uav_secure_baselines.slot_power": {"priced_value": ":slot_lagrangian"},
    "uav_secure_baselines.solving": {
        "COLD": "paper_model.newton.barrier:NEWTON.cold_barrier",
        "ClosedFormSteps": "paper_model.bcd.descent:ClosedFormSolvers",
        "Steps": "paper_model.bcd.descent:BlockSolvers",
        "WARM": "paper_model.newton.barrier:NEWTON.warm_barrier",
        "ascend": "paper_model.newton.interior:interior_point",
        "ascend_from_all": "paper_model.search.restarts:multistart_newton",
        "descend": "paper_model.bcd.descent:block_coordinate_descent",
        "with_nudges": "paper_model.search.restarts:iterated_local_search",
    },
    "uav_secure_baselines.starts": {"is_pinned": ":must_fly_straight", "via": ":fly_hover_fly"},
    "uav_secure_env.engine.fleet": {"Fleet": "tasks.paper.simulator:PaperSimulator"},
    "uav_secure_env.engine.fleet_3d": {
        "Fleet3D": "tasks.city.simulator:CitySimulator",
        "View3D": "engine.view:View",
    },
    "uav_secure_env.engine.fleet_users": {"FleetUsers": ":MultiUserSimulator"},
    "uav_secure_env.engine.observation": {
        "SLOTS_LEVEL": ":LOG_SLOTS",
        "SNR_LEVEL": ":LOG_SNR",
        "STEP_LEVEL": ":LOG_STEP",
        "level": "engine.core.scales:log_scale",
        "read_level": "engine.core.scales:from_log_scale",
    },
    "uav_secure_env.engine.observation_3d": {
        "BAND": ":ALTITUDE_SPAN",
        "SIZE_3D": ":SIZE",
        "THRIFTY": ":ENDURANCE_SPEED",
        "observe_3d": ":observe_city",
    },
    "uav_secure_env.engine.quick_start": {
        "CityStart": "engine.spatial.fast_reset:CityFastReset",
        "QuickStart": "engine.level.fast_reset:LevelFastReset",
        "Unbuilt": ":LazyWorld",
        "UsersStart": "engine.spatial.serving:MultiUserFastReset",
    },
    "uav_secure_env.env": {"kernel": "tasks.paper.simulator", "observation": "tasks.paper.observation"},
    "uav_secure_env.kernel": {"link_floor": "engine.level.slot:free_space_ngr"},
    "uav_secure_env.physics": {"link_floor": "physics.links:free_space_ngr"},
    "uav_secure_env.physics.links": {"link_floor": ":free_space_ngr"},
    "uav_secure_env.rendering": {"Fleet": "tasks.paper.simulator:PaperSimulator"},
    "uav_secure_env.state": {"level": "engine.core.scales:log_scale"},
    "uav_secure_env.vector": {"kernel": "tasks.paper.simulator", "observation": "tasks.paper.observation"},
    "uav_secure_env.worlds.tasks": {
        "ENVS": "registry:NAMES",
        "ENV_3D": "tasks.city:ENV_ID",
        "ENV_USERS": "tasks.multi_user:ENV_ID",
        "TASKS": "tasks.paper:NAMES",
    },
}


def _absolute(module: str, old_path: str) -> str:
    return module if module.startswith("uav_secure_") else f"{old_path.partition('.')[0]}.{module}"


def homes(old_path: str) -> list[str]:
    """The modules in which an old path's names now are, its successor first."""
    return [_absolute(home, old_path) for home in MOVED.get(old_path, old_path).split()]


def new_name(old_path: str, name: str) -> tuple[str, str]:
    """The module and the name that an entry of `RENAMED` gives. The name is empty for a whole module."""
    module, _, new = RENAMED[old_path][name].partition(":")
    return _absolute(module, old_path) if module else homes(old_path)[0], new


class RenamedAttributes:
    """For a class whose pickles may hold attributes under older names. It suits frozen dataclasses too.

    `OLD_ATTRIBUTES` maps each old name to the new one. A subclass lists only its own. One that writes its
    own `__setstate__` calls this one.
    """

    OLD_ATTRIBUTES: ClassVar[Mapping[str, str]] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        names = ChainMap(*(vars(it).get("OLD_ATTRIBUTES", {}) for it in type(self).__mro__))
        vars(self).update({names.get(name, name): value for name, value in state.items()})


class FormerTuple:
    """For a dataclass that a release had as a named tuple of its first `TUPLE_LENGTH` fields."""

    TUPLE_LENGTH: ClassVar[int]

    def __new__(cls, *fields: Any, **named: Any) -> Any:
        self: Any = super().__new__(cls)
        if len(fields) == cls.TUPLE_LENGTH:  # All that a tuple's pickle calls.
            self.__init__(*fields, **named)
        return self

    def __len__(self) -> int:
        return self.TUPLE_LENGTH

    def __getitem__(self, index: Any) -> Any:
        return tuple(self._asdict().values())[: self.TUPLE_LENGTH][index]

    def _asdict(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _replace(self: Any, **changes: Any) -> Any:
        return dataclasses.replace(self, **changes)

    _fields = property(lambda self: tuple(self._asdict()))


# By the path that a module has today: its heirs, and the new homes of names that it no longer has.
_HEIRS: dict[str, list[str]] = {}
_NEW_NAMES: dict[str, dict[str, tuple[str, str]]] = {}
for _old_path in MOVED | RENAMED:
    _successor, *_heirs = homes(_old_path)
    _HEIRS.setdefault(_successor, []).extend(_heirs)
    _NEW_NAMES.setdefault(_successor, {}).update(
        {name: new_name(_old_path, name) for name in RENAMED.get(_old_path, ())}
    )
    if _old_path != _successor:  # Its package must answer for it as an attribute.
        _HEIRS.setdefault(homes(_old_path.rpartition(".")[0])[0], [])


def _forward_missing_names(module: ModuleType) -> None:
    own = vars(module).get("__getattr__")

    def missing(name: str) -> Any:
        if f"{module.__name__}.{name}" in MOVED:
            return importlib.import_module(f"{module.__name__}.{name}")
        for home in () if name.startswith("__") else (module.__name__, *_HEIRS.get(module.__name__, ())):
            if name in _NEW_NAMES.get(home, ()):
                path, new = _NEW_NAMES[home][name]
                found = importlib.import_module(path)
                return attrgetter(new)(found) if new else found
            if name in (names := vars(importlib.import_module(home))):
                return names[name]
        if own is not None:
            return own(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = missing


class _Importer:
    """Answers an old path with its successor, and lets a successor forward the names that it has lost."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if name in _HEIRS and (spec := PathFinder.find_spec(name, path)):
            spec.loader_state, spec.loader = spec.loader, self  # type: ignore[assignment]
            return spec
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        spec = module.__spec__
        if spec.loader_state is None:
            sys.modules[spec.name] = importlib.import_module(homes(spec.name)[0])
            return
        module.__loader__ = spec.loader = spec.loader_state
        spec.loader.exec_module(module)
        _forward_missing_names(module)


_IMPORTER = _Importer()


def keep_old_paths(package: str) -> None:
    """Make a package's old paths importable. Each package's `__init__` ends with this."""
    if _IMPORTER not in sys.meta_path:
        sys.meta_path.insert(0, _IMPORTER)
    for name in {package, *_HEIRS} & sys.modules.keys():
        _forward_missing_names(sys.modules[name])
