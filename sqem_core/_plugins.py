"""Finding plugins on first use. One that is broken fails alone, by name."""

import inspect
import threading
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import pluggy

from sqem_core import hookspecs
from sqem_core._errors import SqemError
from sqem_core.support import choose, did_you_mean

_Choice = TypeVar("_Choice")

_lock = threading.RLock()
_manager: pluggy.PluginManager | None = None
_failures: dict[str, str] = {}


def manager() -> pluggy.PluginManager:
    global _manager
    with _lock:
        if _manager is None:
            # Set first: a plugin may call `register` while it is being imported.
            _manager = pluggy.PluginManager("sqem")
            _manager.add_hookspecs(hookspecs)
            _load_entry_points(_manager)
        return _manager


def _load_entry_points(plugins: pluggy.PluginManager) -> None:
    from importlib.metadata import entry_points

    # Ours go first, so that anyone else's is asked before them.
    found = sorted(entry_points(group="sqem"), key=lambda e: not (e.dist and e.dist.name == "sqem-core"))
    for entry in found:
        try:
            _add(plugins, entry.load(), entry.name)
        except (Exception, SystemExit) as error:
            _failures[entry.name] = f"{type(error).__name__}: {error}"


def _add(plugins: pluggy.PluginManager, plugin: object, name: str | None) -> None:
    if plugins.is_registered(plugin):
        return
    known = [hook for hook in vars(hookspecs) if hook.startswith("sqem_")]
    marked = {member: plugins.parse_hookimpl_opts(plugin, member) for member in dir(plugin)}
    hooks = [options.get("specname") or member for member, options in marked.items() if options is not None]
    for hook in hooks:
        if hook not in known:
            raise SqemError(f"there is no hook called {hook!r}.{did_you_mean(hook, known)}")
    if name is None or plugins.has_plugin(name):
        name = name or getattr(plugin, "__name__", type(plugin).__name__)
        name = f"{name}-{id(plugin):x}" if plugins.has_plugin(name) else name
    try:
        plugins.register(plugin, name)
    except pluggy.PluginValidationError as error:
        unregister(plugin)  # older releases of pluggy leave it half registered
        raise SqemError(f"the plugin {name!r} does not fit its hook: {error}") from error


def register(plugin: object, name: str | None = None) -> None:
    """Add a module or object whose `@hookimpl` functions have no entry point. Registering twice is harmless."""
    if inspect.isclass(plugin):
        raise SqemError(f"register an instance of {plugin.__name__}, not the class.")
    with _lock:
        _add(manager(), plugin, name)


def unregister(plugin: object) -> None:
    """Undo `register`."""
    with _lock:
        if manager().is_registered(plugin):
            manager().unregister(plugin)


def hooks() -> Any:
    """Calls the hooks of all plugins, for a plugin that builds on others: `hooks().sqem_lower(...)`."""
    return manager().hook


def failures() -> dict[str, str]:
    """Why each plugin that could not be loaded failed."""
    manager()
    return dict(_failures)


def failure_note() -> str:
    """A sentence for "unknown name" errors, since a broken plugin may be the one that knew it."""
    broken = failures()
    return f" These plugins failed to load (see `sqem plugins`): {', '.join(broken)}." if broken else ""


def pick(what: str, word: object, known: Mapping[str, _Choice]) -> _Choice:
    """What plugins offer under the name that `word` spells."""
    try:
        return known[choose(what, word, known)]
    except SqemError as error:
        raise SqemError(f"{error}{failure_note()}") from None


def merged(answers: Sequence[Mapping[str, _Choice]]) -> dict[str, _Choice]:
    """The plugins' answers to one hook as one mapping, in which the plugin registered last wins."""
    return {name: item for answer in reversed(answers) for name, item in answer.items()}


def by_name(answers: Sequence[Sequence[Any]]) -> dict[str, Any]:
    return merged([{item.name: item for item in answer} for answer in answers])


def find_protocol(name: object) -> Any:
    """The registered `compile.Protocol` of this name."""
    return pick("protocol", name, by_name(hooks().sqem_protocols()))
