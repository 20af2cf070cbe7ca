"""What to say of an unknown field: the field that papers mean by the word, or that it is not modelled.

A near spelling is offered only for a slip of one letter or another unit. Looser matches mislead: `users_m`
looks like `eves_m`, and `min_speed_mps` like `max_speed_mps`.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

_UNIT = re.compile(
    r"_(k?m|cm|ft|feet|met(er|re)s?|ms|s|secs?|seconds|mins?|minutes|mps|m_s|kmh|kph|knots|k?g|k?j|joules?|wh"
    r"|mah|m?w|watts?|db[mwi]?|lin(ear)?|[kmg]?hz|deg(rees)?|n|m2|kg_m3)$"
)
_UNIT_NAMES = {
    "m": "metres",
    "s": "seconds",
    "mps": "metres per second",
    "kg": "kilograms",
    "j": "joules",
    "w": "watts",
    "db": "dB",
    "dbm": "dBm",
    "n": "newtons",
}
_BOB = r"(legit(imate)?|ground|iot)?(bob|user|ue|gu|gn|gt|receiver|rx|node|terminal|device|sensor|client)s?"
_EVE = r"(eve|eav|eavesdropper|wiretapper|attacker|adversar(y|ie))s?"
_PLACE = r"(pos(itions?)?|loc(ations?)?|coord(inate)?s?|places?|points?|xyz?|[xy]|file|csv)?"
_GLOBE = r"(lat(itude)?s?|lo?ng?(itude)?s?|latlo?ng?|lo?ng?lat|gps)"
_COUNT = r"(n|num|number|numberof|k)"
_UAV = r"(uav|drone|flight|flying)?"
_HEIGHT = r"(h|z|alt|altitude|height)"
_POWER = r"(p|(tx|transmit|transmission)?power|ptx|pt)"


class _Usage(NamedTuple):
    """A usual name, and what to say of it in settings that have the field `where`."""

    pattern: str  # Of the whole name, in lower case and without its unit and underscores.
    where: str
    advice: str
    is_field: bool  # Whether `where` is the field that is meant.


def _means(pattern: str, field: str, advice: str = "") -> _Usage:
    return _Usage(pattern, field, advice, True)


def _beside(field: str, pattern: str, advice: str) -> _Usage:
    return _Usage(pattern, field, advice, False)


def _absent(pattern: str, what: str, instead: str = "") -> _Usage:
    """Said wherever no other usage fits."""
    return _Usage(pattern, "", f"{what} not modelled{': ' * bool(instead)}{instead}", False)


_USAGES = (
    # A scenario, and the ranges that it is drawn from.
    _means(f"{_COUNT}{_BOB}|{_BOB}(count|num|number)|k", "bobs"),
    _means(f"{_COUNT}{_EVE}|{_EVE}(count|num|number)|eavesdroppers", "eves"),
    _beside("bobs_m", f"{_COUNT}{_BOB}|{_BOB}(count|num|number)|k", "list the users' places in bobs_m"),
    _beside("eves_m", f"{_COUNT}{_EVE}|{_EVE}(count|num|number)", "list the Eves' places in eves_m"),
    _means(_BOB, "bobs"),
    _beside("eves", f"{_COUNT}{_BOB}|{_BOB}(count|num)?", "several Bobs need UserRanges, which has bobs"),
    _means(f"[qw]?{_BOB}{_PLACE}|[xy]{_BOB}", "bobs_m", "It lists the users' places"),
    _means(f"[qw]?{_EVE}{_PLACE}|[xy]{_EVE}", "eves_m", "It lists the eavesdroppers' places"),
    _means(f"{_BOB}{_GLOBE}", "bobs_latlon", "It has latitude first"),
    _means(f"{_EVE}{_GLOBE}", "eves_latlon", "It has latitude first"),
    _means(f"start{_GLOBE}", "start_latlon", "It has latitude first"),
    _means(f"(goal|end){_GLOBE}", "goal_latlon", "It has latitude first"),
    _means(f"origin{_GLOBE}?|{_GLOBE}", "origin_latlon", "It has latitude first"),
    _means(f"{_UAV}(start|init(ial)?|takeoff|launch|depot){_PLACE}|q(0|i|init|start)", "start_m"),
    _means(f"{_UAV}(end|final|dest(ination)?|landing|target|finish|goal){_PLACE}|q(f|final|end)", "goal_m"),
    _means(f"{_BOB}weight|({_BOB})?(weights|priorit(y|ies))", "bob_weights"),
    _means(f"(max|highest){_HEIGHT}|{_HEIGHT}max", "ceiling_m"),
    _means(
        f"(min|max){_HEIGHT}|{_HEIGHT}(min|max|range|limits|bounds)|ceiling|floor",
        "altitude_range_m",
        "It is (lowest, highest), in metres",
    ),
    _means(f"{_UAV}{_HEIGHT}", "altitude_m"),
    _means("t|(total|mission|flying|flight)?(time|duration|period|horizon)|tmax", "flight_time_s"),
    _means(r"dt|deltat?|tau|timestep|(time)?slot(length|len|duration|time|size)|timeslot", "slot_s"),
    _beside(
        "flight_time_s",
        f"n|({_COUNT}|max)?(time)?(slots|steps)|episodelength",
        "the number of slots is flight_time_s over the length of a slot, slot_s",
    ),
    _means(r"(max)?(vertical(speed|velocity)|climb(rate|speed)?|vz)(max)?", "max_climb_mps"),
    _means(f"{_UAV}(max(imum)?|top|cruise)?(horizontal)?(v|speed|velocity)(max|limit)?", "max_speed_mps"),
    _means(f"{_UAV}(mass|weight)|payload", "mass_kg"),
    _means(r"battery(capacity|energy)?|(total|max)?(e|energy)(max|total|limit)?", "energy_budget_j"),
    _means("kappa", "energy_coefficient"),
    _means(
        f"(peak|max(imum)?){_POWER}|{_POWER}(peak|max)|papr",
        "peak_to_mean",
        "It is the peak power over the mean power, which is mean_power_dbm",
    ),
    _means(
        f"{_UAV}(mean|avg|ave|average)?{_POWER}(mean|avg|ave|bar|budget)?",
        "mean_power_dbm",
        "It limits the transmit power averaged over the slots",
    ),
    _means(
        r"n0|noise.*(psd|density|hz|per|figure)|(noise|thermalnoise)psd|nf",
        "noise_dbm",
        "But that is the power over the whole band: the density in dBm/Hz, plus 10 log10 of the bandwidth "
        "in Hz, plus any noise figure",
    ),
    _means(r"noise(power|floor|level|variance|var)|sigma(2|sq|squared)?|awgn", "noise_dbm"),
    _means(
        r"(beta|rho|g|h)0|(ref(erence)?|channel)(channel|power)?gain", "reference_gain_db", "It is at 1 m"
    ),
    _beside(
        "reference_gain_db",
        r"(ref(erence)?)?snr|gamma0",
        "the SNR follows from mean_power_dbm, reference_gain_db and noise_dbm",
    ),
    _beside(
        "reference_gain_db",
        r"fc?|.*freq(uency)?|carrier|wavelength",
        "the carrier enters only through reference_gain_db, the gain at 1 m: in free space "
        "20 log10(wavelength / 4 pi), with the wavelength in metres",
    ),
    _means(r"nfzs?|nofly.+|(restricted|forbidden|keepout)?(zones?|areas)|obstacles?|geofences?", "no_fly"),
    _means(r"(safety|safe)(margin|distance)|margin|buffer", "clearance_m"),
    _means(f"({_EVE})?(collu[ds].*|cooperat.*)({_EVE})?", "eves_collude"),
    _means(f"({_EVE})?(location|position)?(uncertainty|error)(radius)?|{_EVE}radi(us|i)", "eve_radius_m"),
    _means(r"fairness|maxmin|sumrate|metric|utility|criterion", "objective", 'It is "min" or "sum"'),
    _means(
        r"rotary.*|rotor.*|(energy|power|propulsion)model|hover.*", "propulsion", 'It may be "rotary-wing"'
    ),
    _beside(
        "channel",
        r"alpha|ple|(pathloss)?exp(onent)?|pathloss.*",
        'that belongs to the channel, as in channel = {model = "path-loss", exponent = 2.5}',
    ),
    _beside(
        "channel",
        r"channel(model|type)|n?los.*|environment|buildings?|city|urban|(radio)?map",
        "that belongs to the channel, whose model is path-loss, probabilistic, buildings, itu-city or "
        "radio-map",
    ),
    _beside(
        "altitude_m",
        f".*(fading|ricia?n|rayleigh|kfactor).*|{_EVE}(speed|velocity|motion|mobility)",
        "fading and moving Eves belong to the dynamics of UAVSecureDynamic-v0",
    ),
    _beside(
        "channel", r"rho|(power)?split.*|an|artificialnoise.*", "the agent chooses the split in each slot"
    ),
    _beside("altitude_m", r"(random)?seed", "the seed is given to reset, or to the command"),
    _beside(
        "bobs_m",
        r"(area|map|field|grid|world|cell)(size|width|radius)?|bounds",
        "the map has no edges to set",
    ),
    # Dynamics.
    _means(r"k|kfactor|ric(e|ia?n)(k|factor|kfactor)?", "rician_k_db"),
    _means(f"({_EVE})?(speed|velocity)", "eve_speed_mps"),
    _means(f"({_EVE})?(mobility|moving|moves?)({_EVE})?", "eve_motion"),
    _means(r"(gps|location|position)(error|std|sigma|uncertainty)", "position_noise_m"),
    # A zone, a building and the channels.
    _means(
        f"(min|max)?{_HEIGHT}(min|max|range)?|top|bottom|ceiling|floor|(lower|upper)(limit)?",
        "height_range_m",
        "But a zone whose (floor, ceiling) meets the altitude range holds at every height, and is never "
        "flown over; for an obstacle that can be, use a building in the channel",
    ),
    _means(r"polygon|vertices|corners|points|coordinates|outline|boundary", "footprint_m"),
    _means(r"pos(ition)?|location|middle|center", "centre_m"),
    _means("r", "radius_m"),
    _beside("radius_m", "diameter", "give half of it as radius_m"),
    _means(r"alpha|n|ple|pathlossexp(onent)?", "exponent"),
    # A recipe.
    _means(r"lr|stepsize", "learning_rate"),
    _means(r"(total|num|n|max)?timesteps|totalsteps", "steps"),
    _means(r"nsteps|rolloutlength", "rollout"),
    _means(r"(n|num)envs", "envs"),
    _means(r"(n|num|update)epochs", "epochs"),
    _means(r"(mini)?batchsize|minibatch", "batch"),
    _means(r"(replay)?buffer(size)?", "memory"),
    _means(r"netarch|hidden(sizes?|layers|dims?)?", "layers"),
    _means(r"discount(factor)?", "gamma"),
    _means(r"lam(bda)?|gae", "gae_lambda"),
    _means(r"clip(coef|eps|ratio)?", "clip_range"),
    _means(r"algorithm", "algo"),
    _means(r"frameskip|actionrepeat", "hold"),
    # What papers have and this model lacks.
    _absent(r".*(uplink|downlink|duplex).*|(link)?direction", "an uplink is", "the UAV always transmits"),
    _absent(
        r".*bandwidth.*|bw?",
        "a bandwidth is",
        "rates are in bit/s/Hz, and noise_dbm is the noise power over the whole band",
    ),
    _absent(r".*jamm.*", "a jammer is", "the UAV itself sends artificial noise, with a share of its power"),
    _absent(
        f"({_COUNT}|use|star)?(ris|irs)(pos.*|loc.*|elements?|size|height|phase.*|enabled)?|.*reflect.*",
        "a reconfigurable surface (RIS) is",
    ),
    _absent(
        r".*(antenna|mimo|miso|beam).*|n[tr]x?",
        "antenna arrays and patterns are",
        "every node has one antenna, and a fixed gain can be added to reference_gain_db",
    ),
    _absent(f"{_COUNT}(uav|drone|agent)s?|uavs|drones|swarm.*|uavcount", "several UAVs are"),
    _absent(r".*relay.*|.*backhaul.*|(bs|gbs|basestations?)" + _PLACE, "relays and base stations are"),
    _absent(r".*(noma|ofdm|fdma|subcarrier|interference).*", "sharing a slot is", "each slot serves one Bob"),
    _absent(
        r".*accel.*|amax|.*turn(ing)?(rate|radius|angle).*|min(imum)?(speed|velocity)|vmin|fixedwing",
        "limits on acceleration, turning and least speed are",
    ),
    _absent(f"{_EVE}{_POWER}|active{_EVE}", "an Eve who transmits is"),
    _absent(r"wind(speed|direction|velocity)?", "wind is"),
    _absent(f"({_BOB}|{_EVE}){_HEIGHT}s?", "a receiver's height is", "Bobs and Eves stand on the ground"),
    _absent(f"{_BOB}(speed|velocity|motion|mobility|radius)", "moving or uncertain Bobs are"),
    _absent(
        f"({_BOB}|{_EVE})noise.*|noise({_BOB}|{_EVE})", "a receiver's own noise is", "all have noise_dbm"
    ),
    _absent(r".*(qos|outage|threshold).*|min(imum)?(secrecy)?rate|rmin", "a required rate or outage is"),
    _absent(r".*(harvest|solar|charging|swipt).*", "energy harvesting is"),
    _absent(r".*shadowing.*", "random shadowing is", "a radio map can hold it"),
)


def _parts(name: str) -> tuple[str, str]:
    """A name without its unit and punctuation, and its unit."""
    words = re.sub(r"[\W_]+", "_", name.lower()).strip("_")
    unit = _UNIT.search(words)
    return words[: unit.start() if unit else None].replace("_", ""), unit[1] if unit else ""


def _is_slip(word: str, other: str) -> bool:
    """Whether they differ by one letter that is missing, wrong or out of place."""
    shortened = ({it, *(it[:at] + it[at + 1 :] for at in range(len(it)))} for it in (word, other))
    return min(len(word), len(other)) >= 3 and bool(set.intersection(*shortened))


def _suggestion(field: str, given_unit: str, advice: str = "") -> str:
    unit = _parts(field)[1]
    in_unit = f"It is in {_UNIT_NAMES[unit]}" if unit != given_unit and unit in _UNIT_NAMES else ""
    return f"did you mean {field!r}? {'. '.join(filter(None, (advice, in_unit)))}".rstrip()


def _hint(name: str, known: Collection[str]) -> str:
    stem, unit = _parts(name)
    whole = stem + unit
    usages = [it for it in _USAGES if re.fullmatch(it.pattern, stem) or re.fullmatch(it.pattern, whole)]
    for usage in usages:
        if usage.where in known:
            return _suggestion(usage.where, unit, usage.advice) if usage.is_field else usage.advice
    for field in known:
        if _parts(field)[0] in (stem, f"{stem}s") or whole == "".join(_parts(field)):
            return _suggestion(field, unit)
    for usage in usages:
        if not usage.where:
            return usage.advice
    for field in () if usages else known:  # A word that has a meaning of its own is no slip.
        if _is_slip(stem, _parts(field)[0]) or _is_slip(whole, "".join(_parts(field))):
            return _suggestion(field, unit)
    return f"choose from {', '.join(known)}"


def unknown_field(name: str, known: Collection[str], kind: str = "field") -> str:
    """Say that `name` is not among the `known` fields, and what to do instead."""
    return f"unknown {kind} {name!r:.80}; {_hint(name[:80], known)}"
