def models() -> None:
    """List the catalog of ready-made studies."""
    from kermack.api import catalog

    titles = catalog.models()
    width = max(map(len, titles))
    for name, title in titles.items():
        print(f"{name:{width}}  {title}")
