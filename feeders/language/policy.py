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
# Names from OpenDSS 8 and before.
RENAMED = {("pvsystem", "pctpmpp"): "%pmpp", ("pvsystem", "kvarlimit"): "kvarmax"}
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
