"""From a cold cache, pytest's workers would all compile the same kernels at once. Here the others wait for one."""

import fcntl

from star_gym.core.kernel_cache import KernelCache


def take_turns():
    """Return a function to call after each test."""
    load, save, locks = KernelCache.load_overload, KernelCache.save_overload, {}

    def load_or_lock(cache, signature, context):
        path = cache._path(signature, context)
        if path and not path.exists() and path not in locks:
            locks[path] = path.with_name(f"{path.name}.lock").open("w")
            fcntl.flock(locks[path], fcntl.LOCK_EX)
        if (compiled := load(cache, signature, context)) and path in locks:
            locks.pop(path).close()
        return compiled

    def save_and_unlock(cache, signature, compiled):
        save(cache, signature, compiled)
        if lock := locks.pop(cache._path(signature, compiled.target_context), None):
            lock.close()

    def unlock_all():
        """A kernel that failed to compile was never saved."""
        while locks:
            locks.popitem()[1].close()

    KernelCache.load_overload, KernelCache.save_overload = load_or_lock, save_and_unlock
    return unlock_all
