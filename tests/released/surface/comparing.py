"""What counts as a loss from one release to the next. Additions do not."""

from collections.abc import Mapping

LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def lost(old, new, place=""):
    """What of `old` is missing, changed or moved in `new`. A table may gain keys, and a list items at its end."""
    if isinstance(old, dict) and isinstance(new, dict):
        pairs = [(key, value, new.get(key, ...)) for key, value in old.items()]
    elif isinstance(old, list) and isinstance(new, list):
        pairs = [(n, value, new[n] if n < len(new) else ...) for n, value in enumerate(old)]
    else:
        return [] if old == new else [f"{place}: {'is gone' if new is ... else f'was {old!r}, is {new!r}'}"]
    return [loss for key, before, now in pairs for loss in lost(before, now, f"{place}/{key}")]


def assert_kept(old, new):
    losses = lost(old, new)
    assert not losses, "\n".join(losses)


def holds(new, old):
    """Every stored value of a scenario reads as an attribute. Keys may be added, and paths are made absolute."""
    if isinstance(old, dict):
        find = new.__getitem__ if isinstance(new, Mapping) else lambda key: getattr(new, key)
        return all(key in ("model", "file", "folder") or holds(find(key), value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def narrowed(old, new):
    """The facts of a key or an option that now turn away, or read otherwise, what they once took."""

    def bound(facts, name, sign):
        """Greater is tighter."""
        strict = f"exclusive{name.capitalize()}"
        return (sign * facts[strict], 1) if strict in facts else (sign * facts.get(name, -sign * float("inf")), 0)

    found = [name for name in ("default", "takes", "pattern") if old.get(name) != new.get(name)]
    for sign, names in ((1, LOWER_BOUNDS), (-1, UPPER_BOUNDS)):
        found += [n for n in names if not n.startswith("exclusive") and bound(new, n, sign) > bound(old, n, sign)]
    if "enum" in new and not ("enum" in old and set(old["enum"]) <= set(new["enum"])):
        found.append("enum")
    if old.get("type") != new.get("type") and (old.get("type"), new.get("type")) != ("integer", "number"):
        found.append("type")
    if old.get("repeats") and not new.get("repeats"):
        found.append("repeats")
    if new.get("required") and not old.get("required"):
        found.append("required")
    return found


def shape(value):
    """The keys and JSON types. A list has the shape of its first item."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shape(item) for item in value[:1]]
    return {bool: "boolean", int: "number", float: "number", str: "text"}.get(type(value))


def keys(value):
    """As `shape`, with no types."""
    if isinstance(value, dict):
        return {key: keys(item) for key, item in value.items()}
    return [keys(item) for item in value[:1]] if isinstance(value, list) else None
