from numba.core.caching import CacheImpl

from autopatcher.core import compiled


def double(number):
    return 2 * number


def test_a_loop_is_cached_where_it_can_be():
    assert compiled()(double).stats.cache_path


def test_a_loop_runs_where_no_cache_can_be_written(monkeypatch):
    def refuse(_locator):
        raise PermissionError

    for locator in CacheImpl._locator_classes:
        monkeypatch.setattr(locator, "ensure_cache_path", refuse)
    loop = compiled(fastmath=True)(double)
    assert (loop(21), loop.stats.cache_path) == (42, None)
