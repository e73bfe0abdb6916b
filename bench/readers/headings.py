"""What a column holds, from its heading."""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache

from bench.model.mode import Mode
from bench.readers.margins import heads_margins, without_margin
from bench.readers.numbers import is_unit
from bench.readers.quotients import quotient_in
from bench.readers.vocabulary import (
    AMPLITUDE,
    ANGLE,
    FILLERS,
    FREQUENCY,
    GAIN,
    INPUT,
    MEAN,
    NOT_MEASURED,
    OUTPUT,
    RESCALED,
    SWEPT,
    TIME,
    TRIAL,
    VOLTAGE,
)


class Role(Enum):
    FREQUENCY = auto()
    MODE = auto()
    NODE = auto()
    TRIAL = auto()
    INPUT = auto()
    OUTPUT = auto()
    AMPLITUDE = auto()  # the input beside a gain, and otherwise the output
    GAIN = auto()
    PHASE = auto()
    CMRR = auto()
    POST_GAIN = auto()
    INDEX = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Heading:
    role: Role
    unit: str = ""
    mode: Mode | None = None
    label: str = ""  # what is left to name a node, such as out2 or ch3
    trial: str = ""
    is_mean: bool = False
    part: str = ""  # real or imaginary
    is_ratio: bool = False  # a complex output that is already divided by its input
    is_negated: bool = False  # an output with a minus sign on every row
    level_of: Role | None = None  # the input or the output, where it is given in dB
    is_log: bool = False  # a frequency as its logarithm to base 10


_MODES = {
    Mode.DIFFERENTIAL: re.compile(
        r"\b(?:diff(?:erential|erence)?(?: ?mode)?\b(?! ?(?:amp|probe))|d ?m\b)", re.IGNORECASE
    ),
    Mode.COMMON_MODE: re.compile(
        r"\b(?:comm?o[nm](?: ?mode)?\b(?! (?:ground|emitter|collector|source))|c ?m\b)",
        re.IGNORECASE,
    ),
}
_UNIT_AFTER_IN = (  # In `U in mV` the word is no input. In `V in mV` it is.
    r"^(?!(?:v|[dc]m|diff\w*|.* mode|.*signal|.*voltage) in )"
    r"(\S.*?) in (?=(?:[mk]?(?:v|hz)|db|°|deg|grad|rad)\w*$)"
)
_COMPOUNDS = {
    r"^(?:tr|trace) ?\d+:": "",  # a Bode 100 numbers the views of one measurement
    r"phase[ _-]?diff(?:erence)?(?![a-z])": "phase",  # not the differential mode
    r"\\(?:text|mathrm|si|unit)\b|[${}\\]": "",  # LaTeX
    r"20 ?[*x×·]? ?(?:log|lg)(?:_?10)?|(?<![a-z])db20": " dB ",
    _UNIT_AFTER_IN: r"\1 ",
    r"(?<![a-z])(deg|db|mag|phase) ?\(v\)": r"\1",  # Cadence
    r"rad/s(?:ec)?\b": "radps",
    r"(?<![a-z])u_?a(?:us)? ?/ ?u_?e(?:in)?\b|(?<![a-z])v_?o ?/ ?v_?i\b": " gain ",
    r"(?<![a-z])[uv]_?s ?/ ?[uv]_?e\b|u_?out ?/ ?u_?in\b|u_?wy ?/ ?u_?we\b": " gain ",
    r"uвых ?/ ?uвх|(?<![a-z])s_?21(?!\d)": " gain ",  # noqa: RUF001
    r"(?<![a-z])(in|out)(v(?:pp|rms))\b": r"\1 \2",
    r"(?<![a-z])arg ?\(\w{1,2}\)": "phase",
    r"(?<![a-z])v_?o(?:ut)?[_ ]?v_?in?\b": " gain ",
    r"v/v": " ratio ",
    r"v?_?out(?:put)? ?/ ?v?_?in(?:put)?\b": " gain ",
    r"(?<![a-z])([agv])_?(dm|cm|diff)(?![a-z])": r"\1 \2",
    r"^v_?(i|in|o|out)[_, ]?dm?(?![a-z])": r"v\1 dm",  # the textbooks' Vid, Vod, Vicm and Vocm
    r"^v_?(i|in|o|out)[_, ]?cm?(?![a-z])": r"v\1 cm",
    r"(?<![a-z])u_([ea])(?![a-z])": r"u\1",
    r"^v_(i|o)(?![a-z])": r"v\1",
    r"^(?:d|δ|delta|s)[ _]?([uv]_?(?:in|out)|u_?[ae]|f|gain)(?![a-z])": r"\1 error",
    r"^v_?d(?![a-z])": "vin dm",
    r"common.?mode.rejection(?:.ratio)?": "cmrr",
    r"p(?:ea)?k?[- ](?:to[- ])?p(?:ea)?k?(?![a-z])": "pp",
    r"^(freq(?:uency)?|v?in(?:put)?|v?out(?:put)?|gain|ch\d)([km]?hz|m?v(?:pp|rms)?|db)$": r"\1 \2",
}
_PHASE = ANGLE | {"shift", "difference", "unwrapped"}
_NAMES = {
    Role.MODE: {"mode", "type", "kind", "measurement", "configuration", "config", "connection"},
    Role.NODE: {"node", "stage", "point", "testpoint", "probe", "channel"},
    Role.TRIAL: TRIAL | {"id", "board"},
    Role.INDEX: {"index", "idx", "n", "row"},
}
_SPLIT_UNIT = re.compile(r"(?<![^\W_])([mkuμ](?=[ _](?:V|Hz))|d(?= B\b))[ _]", re.IGNORECASE)
_FACTOR = re.compile(
    r"(?:[x×*] ?)?(?:10\^|1e)\(?[-+]?\d+\)? ?[mk]?(?:V|Hz)"
)  # no unit that we know
_SCALED_UNIT = re.compile(  # U / 0.5 V, gain at 5 mV, gain in %
    r"(?:[/=@*×] ?\d+|\b(?:at|x) ?\d+|\d[.,]\d+) ?[mμuk]?V|%(?<!^%)|/ ?div\b", re.IGNORECASE
)
_LOG_FREQUENCY = re.compile(r"(?i)(?<![a-z])(?:log|lg)(?:_?10)?")
_LEAD_WORDS = {"lead", "ableitung", "derivación", "dérivation", "derivazione"}
_LEAD = re.compile(r"\b(?:i{1,3}|av[rlf]|v \d)\b")
_PART = re.compile(r"(?<![a-z])(?:(re|real)|im|imag|imaginary)(?: part)?(?![a-z])", re.IGNORECASE)
_CAMEL_CASE = re.compile(r"(?<=[a-z]{3})(?=[A-Z][a-z]{2})(?!V[pr])")
_SPICE_CURRENT = re.compile(r"(?<![a-z])i[bcdegsx]?\([^()]+\)", re.IGNORECASE)
_NO_UNITS = INPUT | OUTPUT | FILLERS | {"gain"}  # which is what (Vout/Vin) is expanded to
_LEVELS = ("db", "dbv", "dbm", "dbu", "dbfs")
_NOT_LEVELS = NOT_MEASURED | {"gain", "cmrr", "cmr"}
_SPICE_VOLTAGE = re.compile(r"v\(([^()]+)\)(/v\([^()]+\))?", re.IGNORECASE)
_SPICE_TRACE = re.compile(  # DB(V(out)/V(in)) or VP(out); PSpice adds brackets and its run, as @2
    r"(?P<open>\()?(?:(?P<function>db|p|ph|phase)\((?P<voltage>v\(.+\))\)"
    r"|v(?P<suffix>db|p)\((?P<node>[^()]+)\))(?(open)\))(?:@(?P<run>\d+))?",
    re.IGNORECASE,
)


@lru_cache(maxsize=1024)
def mode_in(text: str) -> Mode | None:
    """The one mode that a title or a file's name mentions."""
    words = re.sub(r"\b\d+ ?cm\b|[\W_\d]", " ", _expand(text))  # 10 cm is a length
    words = " ".join(words.split())
    found = [mode for mode, pattern in _MODES.items() if pattern.search(words)]
    return found[0] if len(found) == 1 else None


def split_unit(text: str) -> tuple[list[str], str]:
    """A heading's words in lower case, and its unit as it was written."""
    text, unit = _SPLIT_UNIT.sub(r"\1", _expand(text)), ""
    if factor := _FACTOR.search(text):
        return [word.lower() for word in re.findall(r"[^\W\d_]+", text[: factor.start()])], factor[
            0
        ]
    for inside in re.findall(r"[(\[]\s*([^\s\d()\[\]]{1,4})\s*[)\]]", text):
        # Whatever is short and in brackets is meant as a unit, known or not.
        if not (is_unit(inside) or mode_in(inside) or inside.lower() in _NO_UNITS):
            text, unit = text.replace(inside, " "), inside
    words = re.findall(r"[^\W_]+|[°×]", text)
    names = []
    for position, word in enumerate(words):
        # The V of V_in, and Us, which is no microsecond.
        is_symbol = position == 0 and (len(word) == 1 or word in ("Us", "US"))
        if is_unit(word) and not is_symbol and not re.fullmatch("[a-uw-z]", word.lower()):
            unit = unit + word if re.match("pp|rms|pk|peak", word.lower()) else word + unit
        elif word.lower() == "s" and position:
            unit = "s"
        else:
            names.append(word.lower())
    if text.isupper() and names and unit.startswith(("MV", "MS")):
        unit = "m" + unit[1:]  # capitals throughout say nothing, and no bench has megavolts
    return names, unit


@lru_cache(maxsize=1024)
def parse_heading(text: str) -> Heading:
    if len(text) > 100 or _SPICE_CURRENT.search(text) or heads_margins(text):
        return Heading(Role.OTHER)
    text = without_margin(text)
    if _LOG_FREQUENCY.search(text):
        plain = parse_heading(_LOG_FREQUENCY.sub(" ", text).strip())
        if plain.role is Role.FREQUENCY:
            return replace(plain, is_log=True)
    if _SCALED_UNIT.search(text):
        return Heading(Role.OTHER)
    if (part := _PART.search(text)) and "db" not in text.lower():
        rest = re.sub(r"^\W*\((.*)\)\W*$|\(\s*\)", r"\1", text.replace(part[0], " ", 1)).strip()
        whole = parse_heading(rest)
        role = Role.GAIN if whole.role is Role.INDEX else whole.role
        if role in (Role.INPUT, Role.OUTPUT, Role.GAIN):
            return replace(whole, role=role, part="real" if part[1] else "imaginary")
        return whole
    if (trace := _SPICE_TRACE.fullmatch(text)) and not _is_volts(trace["node"] or ""):
        return _spice_trace(trace)
    if (spice := _SPICE_VOLTAGE.fullmatch(text)) and not _is_volts(spice[1]):
        inner = parse_heading(spice[1])
        is_input = inner.role is Role.INPUT and not inner.label
        if is_input and spice[2]:
            return Heading(Role.OTHER)  # the gain upside down, or a divider's
        role = Role.INPUT if is_input else Role.OUTPUT
        # A node such as V+ or A leaves no label, and must not pass for the output.
        is_named = is_input or inner.role is Role.OUTPUT
        label = label_of(spice[1]) or ("" if is_named else spice[1].lower())
        return Heading(role, label=label, is_ratio=bool(spice[2]))
    text = re.sub(r"^A_?([dc])(?=\W*(?:dB|V/V)?\W*$)", r"a \1m", text, flags=re.IGNORECASE)
    names, unit = split_unit(text)
    phrase, mode = " ".join(names), mode_in(text)
    for pattern in _MODES.values():
        phrase = pattern.sub(" ", phrase)
    trial = re.search(rf"\b(?:{'|'.join(TRIAL)}) ?(\d+)\b", phrase)
    phrase = phrase.replace(trial[0], " ") if trial else phrase
    words = re.findall(r"\d+|[^\W\d]+", phrase)
    is_mean = not MEAN.isdisjoint(words)
    heading = Heading(_role(set(words), unit.lower()), unit, mode, _label(words), is_mean=is_mean)
    is_level = unit.lower() in _LEVELS and _NOT_LEVELS.isdisjoint(words)
    if is_level and heading.role is not Role.POST_GAIN:
        is_input = not OUTPUT & {*words} and bool(INPUT & {*words} - {"in"} or words == ["in"])
        if is_input or OUTPUT & {*words}:
            side = Role.INPUT if is_input else Role.OUTPUT
            heading = replace(heading, role=Role.GAIN, level_of=side)
    elif heading.role is Role.INDEX and (mode or trial):
        heading = replace(heading, role=Role.OUTPUT)
    elif heading.role is Role.INDEX and not mode and mode_in(text.partition("/")[0]):
        heading = replace(heading, role=Role.MODE)  # DM/CM
    return _unless_quotient(text, replace(heading, trial=trial[1] if trial else ""))


def _unless_quotient(text: str, heading: Heading) -> Heading:
    """Its words alone would make Vc/Vin an input, and Vout/Vmax an output."""
    is_voltage = heading.role in (Role.INPUT, Role.OUTPUT, Role.AMPLITUDE) or heading.level_of
    if not (is_voltage and (quotient := quotient_in(text))):
        return heading
    if not quotient.is_gain:
        return Heading(Role.OTHER)
    gain = parse_heading(text.replace(quotient.text, " gain "))
    label = parse_heading(quotient.numerator).label
    return replace(gain, label=label, mode=gain.mode or quotient.mode)


def is_aside(text: str) -> bool:
    """Whether it says that its column is something else, such as an error or a resistance."""
    if heads_margins(text := text[:100]):
        return True
    text = without_margin(text)
    is_unscaled = re.search(r"(?i).%|\bdiv", text)  # and the file does not say of what
    is_other = _SPICE_CURRENT.search(text) or NOT_MEASURED.intersection(split_unit(text)[0])
    quotient = quotient_in(text)
    return bool(is_unscaled or is_other or (quotient and quotient.is_inverse))


def names_time(text: str) -> bool:
    return is_time(*split_unit(text[:100]))


def is_time(words: list[str], unit: str) -> bool:
    if re.fullmatch(r"(?i)(milli|micro|[mμun])?(s|secs?|seconds?)", unit):
        return True
    return not TIME.isdisjoint(words) and "v" not in unit.lower()


def label_of(name: str) -> str:
    """A node's or a channel's name, reduced as a heading that mentions it would be."""
    if re.fullmatch(r"\w+:\w+", name):  # a part's pin, as PSpice writes it
        return name.lower()
    return _label(re.findall(r"\d+|[^\W\d_]+", name.lower()))


def says_output(name: str) -> bool:
    """In words, as out2 and Stage 2 do. The labels of g1 and v1 come from their numbers alone."""
    return not (OUTPUT | {"stage"}).isdisjoint(re.findall(r"[^\W\d_]+", _expand(name).lower()))


def _spice_trace(trace: re.Match[str]) -> Heading:
    voltage = trace["voltage"] or f"V({trace['node']})"
    inner = parse_heading(voltage)
    if inner.role is Role.OTHER or not _SPICE_VOLTAGE.fullmatch(voltage):
        return Heading(Role.OTHER)
    heading = Heading(Role.PHASE, label=inner.label, trial=trace["run"] or "")
    if (trace["function"] or trace["suffix"]).lower() != "db":
        return heading
    side = None if inner.is_ratio else inner.role
    return replace(heading, role=Role.GAIN, unit="dB", level_of=side)


def _is_volts(text: str) -> bool:
    """As in the heading V(mV). In V(V+) and V(p) it is a node."""
    return is_unit(text) and bool(
        re.fullmatch(r"(?i)[mμuk]?v(olts?)?(\W?[a-z].*)?|rms|pp|db", text)
    )


def _expand(text: str) -> str:
    text = _CAMEL_CASE.sub(" ", text)
    for pattern, replacement in _COMPOUNDS.items():
        text = re.sub(pattern, _in_case_of(text, replacement), text, flags=re.IGNORECASE)
    return text


def _in_case_of(text: str, replacement: str) -> str:
    return replacement.upper() if text.isupper() else replacement


def _role(words: set[str], unit: str) -> Role:
    essential = words - FILLERS
    is_in_hertz = unit.endswith(("hz", "hertz", "radps"))
    if (words & FREQUENCY or is_in_hertz) and essential <= FREQUENCY | INPUT | SWEPT:
        return Role.FREQUENCY
    is_rescaled = words & RESCALED and unit != "db"
    if words & NOT_MEASURED or is_in_hertz or is_rescaled:
        return Role.OTHER
    if words & {"post", "postamp", "postgain"}:
        return Role.POST_GAIN
    if not unit:
        if not essential:
            return Role.AMPLITUDE if words & VOLTAGE else Role.INDEX
        for role, names in _NAMES.items():
            if essential <= names:
                return role
    if words & {"cmrr", "cmr"}:
        return Role.CMRR
    if words & ANGLE or unit.startswith(("deg", "rad", "grad", "grau")):
        return Role.PHASE
    if is_time([], unit):
        return Role.OTHER
    is_in_volts = "v" in unit
    if unit in ("db", "ratio") or (words & GAIN and not is_in_volts):
        return Role.GAIN
    if words & OUTPUT:
        return Role.OUTPUT
    unnumbered = {word for word in essential if not word.isdigit()}
    if words & (INPUT - {"in"}) or (
        unnumbered <= {"in", "ch", "channel", *AMPLITUDE} and "in" in words
    ):
        return Role.INPUT
    if essential <= AMPLITUDE:
        return Role.AMPLITUDE
    return Role.OUTPUT if is_in_volts or words & {"stage", "ch", "channel"} else Role.OTHER


def _label(words: list[str]) -> str:
    roles = INPUT | OUTPUT | GAIN | _PHASE | FILLERS | AMPLITUDE | {"cmrr", "cmr"}
    if not _LEAD_WORDS.isdisjoint(words) and _LEAD.search(" ".join(words)):
        roles |= _LEAD_WORDS  # Lead II and lead_ii are II
    label = "".join(word for word in words if word not in roles | MEAN | {"abs"})
    if label.isdigit():
        return f"out{label}"
    return re.sub(r"^(?:channel|chan|c)(?=\d+$)", "ch", label)
