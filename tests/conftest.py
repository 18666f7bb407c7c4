def pytest_collection_modifyitems(items):
    """The test that builds an image takes minutes, so it starts first and the others run beside it."""
    items.sort(key=lambda item: item.get_closest_marker("first") is None)
