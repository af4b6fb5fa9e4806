"""When two names, or two library entries, stand for one compound."""

import unicodedata

from engine.chemistry import cas_is_valid, normalise_cas
from engine.spectra.entry import Entry


def name_key(name: str) -> str:
    """A compound's name without what typing and software vary: case, spacing, and other forms of one character."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def identity_keys(entry: Entry) -> dict[str, str]:
    """What an entry is known by: its `name`, and its `inchikey` and `cas` where it has sound ones."""
    cas = normalise_cas(entry.cas)
    keys = {"name": name_key(entry.name), "inchikey": entry.inchikey, "cas": cas if cas and cas_is_valid(cas) else ""}
    return {kind: key for kind, key in keys.items() if key}
