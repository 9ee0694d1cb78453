"""What of a model reaches the engine. A command or option that is not named here is skipped."""

# Bounds on the time and memory that a mistaken model can take, and on the length of the message about it.
MAX_MODEL_MB = 200
MAX_FILES = 20_000
MAX_DEPTH = 20
MAX_SOLVES = 20
MAX_PROBLEMS = 20

# Commands that shape the circuit and go to the engine as they are.
PLAIN_VERBS = frozenset(
    {
        "calcvoltagebases",
        "interpolate",
        "makebuslist",
        "makeposseq",
        "reconductor",
        "reduce",
        "remove",
        "reprocessbuses",
        "setbusxy",
        "setkvbase",
        "setloadandgenkv",
    }
)
SWITCHING_VERBS = frozenset({"open", "close", "enable", "disable"})
SOLVING_VERBS = frozenset({"solve", "solveall", "_solvenocontrol", "_solvedirect", "_solvepflow"})
SOLVES = ("Solve", "AllocateLoads")  # as a script has them
# These only place buses on the map. They need the list of buses, and a failure costs the study nothing.
MAP_VERBS = frozenset({"buscoords", "latlongcoords", "setbusxy", "interpolate"})
REFUSED_VERBS = {
    "doscmd": "DOScmd runs a shell command, which koopgrid never does; comment the line out",
    "rephase": "Rephase writes a file; run it in OpenDSS, and redirect to the edits that it saves",
}

OPTIONS = frozenset(
    {
        "%growth",
        "algorithm",
        "allocationfactors",
        "allowduplicates",
        "cfactors",
        "cktmodel",
        "earthmodel",
        "emergvmaxpu",
        "emergvminpu",
        "genmult",
        "keeplist",
        "keepload",
        "loadmult",
        "longlinecorrection",
        "neglectloady",
        "normvmaxpu",
        "normvminpu",
        "numallociterations",
        "reduceoption",
        "tolerance",
        "voltagebases",
        "year",
        "zmag",
        "zonelock",
    }
)
# Skipped with no note, because `engine.circuit` sets its own.
REPLACED_OPTIONS = frozenset({"maxiterations", "maxcontroliter", "miniterations"})
FREQUENCY_OPTIONS = frozenset({"defaultbasefrequency", "basefrequency", "frequency"})

DLL_PROPERTIES = frozenset({"usermodel", "shaftmodel", "dynadll"})
FILE_PROPERTIES = frozenset({"csvfile", "pqcsvfile", "sngfile", "dblfile"})
SKIPPED_PROPERTIES = frozenset({"debugtrace", "memorymapping"})
# The classes whose `action` writes a file. For switches and relays it means open or close.
SAVING_CLASSES = frozenset({"loadshape", "tshape", "priceshape", "energymeter"})
CURVE_CLASSES = frozenset({"loadshape", "tshape", "priceshape", "growthshape", "xycurve", "tcc_curve", "spectrum"})
SKIPPED_CLASSES = frozenset({"monitor", "fmonitor"})
# With whether each is a list.
BUS_PROPERTIES = dict.fromkeys(("bus", "bus1", "bus2", "bush", "busnh", "busx", "busnx", "vbus"), False) | {
    "buses": True,
    "monbus": True,
}
ELEMENT_PROPERTIES = frozenset({"element", "monitoredobj", "switchedobj", "zonelist"})
# Here "inf" and "nan" can be words.
TEXT_PROPERTIES = FILE_PROPERTIES | {"bank", "subname", "userdata", "shaftdata", "dynadata", "varnames", "expression"}
# A power flow does not read these, so it stands without their numbers.
UNSOLVED_PROPERTIES = frozenset(
    {"normamps", "emergamps", "normhkva", "emerghkva", "ratings", "faultrate", "pctperm", "repair", "mean", "stddev"}
)
# Infinity means no limit.
LIMITS = frozenset({"vmaxpu", "maxkvar", "minkvar", "kvarmax", "kvarmaxabs", "vmax", "vlimit", "kwhrated"})
# Without one of these properties, an object of the class crashes the engine.
NEEDED = {"energymeter": ("element", "like"), "linegeometry": ("nconds", "like"), "xycurve": ("npts", "points", "like")}
# The engine sizes and indexes arrays by these without looking.
COUNTS = {
    "phases": (1, 100),
    "nphases": (1, 100),
    "nconds": (1, 100),
    "windings": (2, 100),
    "terminal": (1, 100),
    "monitoredterm": (1, 100),
    "switchedterm": (1, 100),
    "winding": (1, 100),
    "numsteps": (1, 1000),
    "seasons": (0, 1000),
    "numharm": (0, 10_000),
    "npts": (0, 10_000_000),
    "numallociterations": (0, 100),
}
