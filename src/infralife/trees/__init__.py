"""Event trees that grow where the outcome is sensitive."""

from infralife import lazy as _lazy

__getattr__, __all__ = _lazy.exports(
    __name__,
    {
        ".decisions": ["Ranking", "rank_options"],
        ".growth": ["grow_tree"],
        ".reading": ["load_tree"],
        ".result": ["TreeResult"],
        ".tree": ["EventTree"],
    },
)
