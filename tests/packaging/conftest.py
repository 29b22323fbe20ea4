def pytest_collection_modifyitems(config, items):
    """Only a selection that names the marker gets these tests; `-m 'not mpi'` does not."""
    if "packaging" in config.option.markexpr:
        return
    slow = [item for item in items if item.get_closest_marker("packaging")]
    config.hook.pytest_deselected(items=slow)
    items[:] = [item for item in items if item not in slow]
