"""What EPRI's OpenDSS has, or once had, and our engine lacks."""

# They serve output, maps or solving in parallel.
SKIPPED_VERBS = frozenset(
    {
        "activeobj",
        "aggregateprofiles",
        "check4updates",
        "classmembers",
        "countobj",
        "firstobj",
        "fncspublish",
        "gis",
        "nextobj",
        "readefieldhdf",
        "tear_circuit",
        "usermanual",
    }
)
REFUSED_CLASSES = {
    "generic5": "this engine has no Generic5; put a Generator or a PVSystem of the same output in its place",
    "pycontrol": "a pyControl runs a Python script, which koopgrid never does for a model; comment it out",
}

# Each name, with the one that our engine has for it.
RENAMED = {
    "pvsystem": {"pctpmpp": "%pmpp", "kvarlimit": "kvarmax"},
    "fuse": {"curvemultiplier": "ratedcurrent"},
    "recloser": {
        "phfastcurve": "phasefast",
        "phslowcurve": "phasedelayed",
        "gndfastcurve": "groundfast",
        "gndslowcurve": "grounddelayed",
        "phfastpickup": "phasetrip",
        "gndfastpickup": "groundtrip",
        "phinst": "phaseinst",
        "gndinst": "groundinst",
        "resettime": "reset",
        "mechanicaldelay": "delay",
        "tdgndfast": "tdgrfast",
        "tdphslow": "tdphdelayed",
        "tdgndslow": "tdgrdelayed",
    },
    "relay": {
        "phcurve": "phasecurve",
        "oc_gndcurve": "groundcurve",
        "phpickup": "phasetrip",
        "oc_gndpickup": "groundtrip",
        "oc_tdgnd": "tdground",
        "phinst": "phaseinst",
        "oc_gndinst": "groundinst",
        "resettime": "reset",
        "definitetimedelay": "delay",
        "mechanicaldelay": "breakertime",
        "generic_variable": "variable",
        "voltage_ovcurve": "overvoltcurve",
        "voltage_uvcurve": "undervoltcurve",
    },
}

_SATURATION = ("bhpoints", "bhcurrent", "bhflux")
_TRIPPING = ("singlephtrip", "singlephlockout", "lock", "ratedcurrent", "interruptingrating")
# They change no power flow, or only do so together with one of `ONLY_AT_DEFAULT`.
IDLE = {
    "autotrans": _SATURATION,
    "transformer": _SATURATION,
    "espvlcontrol": ("forecast",),
    "fuse": ("interruptingrating",),
    "generator": ("rneut", "xneut"),
    "line": ("heightunit",),
    "linespacing": ("eqdistphph", "eqdistphn", "avgphaseheight", "avgneutralheight"),
    "loadshape": ("mode",),
    "recloser": (*_TRIPPING, "phslowpickup", "gndslowpickup", "eventlog", "debugtrace"),
    "regcontrol": ("fwdthreshold",),
    "relay": _TRIPPING,
    "sensor": ("action",),
    "swtcontrol": ("ratedcurrent",),
}

_AS_MATRICES = "give the impedances that OpenDSS works out, as rmatrix, xmatrix and cmatrix"
_BY_KIND = "name them with wires, cncables or tscables"
_NO_IDLING = (False, "take it out, or hold the tap with maxtapchange=0")
# At its default, each changes nothing. Any other value needs the remedy. None stands for no default.
ONLY_AT_DEFAULT: dict[tuple[str, str], tuple[bool | float | None, str]] = {
    ("autotrans", "xfmrcode"): (None, "write the code's values on the AutoTrans itself"),
    ("cndata", "semiconlayer"): (True, _AS_MATRICES),
    ("line", "conductors"): (None, _BY_KIND),
    ("line", "epsrmedium"): (1.0, _AS_MATRICES),
    ("line", "heightoffset"): (0.0, "add it to the heights of the line's geometry"),
    ("linegeometry", "conductors"): (None, _BY_KIND),
    ("linespacing", "detailed"): (True, "give each conductor's place, as x and h"),
    ("regcontrol", "idle"): _NO_IDLING,
    ("regcontrol", "idleforward"): _NO_IDLING,
    ("regcontrol", "idlereverse"): _NO_IDLING,
}

# In EPRI's order, on which abbreviations and values without a name depend.
WINDGEN = """phases bus1 kv kw pf model yearly daily duty conn kvar class debugtrace vminpu vmaxpu kva mva usermodel
userdata dutystart dynamiceq dynout rthev xthev vss pss qss vwind qmode simmechflg apcflg qflg delt0 n_wtg vv_curve ag
cp lamda p pd ploss rad vcutin vcutout spectrum basefreq enabled like"""
